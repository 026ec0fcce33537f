<?php
// Usage: client.php PORT text|binary. Prints "ok", or exits with 77 if the extension is missing.
[, $port, $protocol] = $argv;
extension_loaded("memcached") or exit(77);

function check($passed, $what) {
    $passed or exit("failed: $what\n");
}

$cache = new Memcached();
$cache->setOption(Memcached::OPT_BINARY_PROTOCOL, $protocol == "binary");
$cache->addServer("127.0.0.1", $port);
check($cache->setMulti(["a" => "x", "b" => [1, 2], "n" => 5]), "set");
check($cache->getMulti(["a", "b", "none"]) == ["a" => "x", "b" => [1, 2]], "multi-get");
$cas = $cache->get("a", null, Memcached::GET_EXTENDED)["cas"];
check($cache->cas($cas, "a", "y") && !$cache->cas($cas, "a", "z"), "cas");
check($cache->increment("n", 5) === 10 && $cache->decrement("n", 99) === 0, "counters");
$large = str_repeat("compressible ", 200000);
check($cache->set("large", $large) && $cache->get("large") === $large, "large value");

ini_set("session.save_handler", "memcached");
ini_set("session.save_path", "127.0.0.1:$port");
ini_set("session.use_cookies", "0");
ini_set("memcached.sess_binary_protocol", $protocol == "binary" ? "1" : "0");
ini_set("memcached.sess_locking", "1");
session_id("visitor");
check(session_start(), "session start");
$_SESSION["seen"] = 7;
check(!$cache->add("memc.sess.key.lock.visitor", "1"), "the session is locked");
session_write_close();
check($cache->get("memc.sess.key.lock.visitor") === false, "the session is unlocked");
$_SESSION = [];
check(session_start() && $_SESSION["seen"] === 7, "the session is kept");
echo "ok\n";
