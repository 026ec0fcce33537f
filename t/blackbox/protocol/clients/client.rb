# Usage: client.rb PORT binary. Prints "ok", or exits with 77 if Dalli is missing.
begin
  require "dalli"
rescue LoadError
  exit 77
end

cache = Dalli::Client.new("127.0.0.1:#{ARGV[0]}", compress: true, socket_timeout: 60)
cache.set("a", "x") && cache.set("b c", [1, 2]) or abort "set"
cache.get_multi("a", "b c", "none") == { "a" => "x", "b c" => [1, 2] } or abort "multi-get"
cache.cas("a") { |old| old + "y" } && cache.get("a") == "xy" or abort "cas"
!cache.cas("a") { cache.set("a", "between") } or abort "cas after a change"
[cache.incr("n", 1, 0, 5), cache.incr("n", 5), cache.decr("n", 99)] == [5, 10, 0] or abort "counters"
large = "compressible " * 200_000
cache.set("large", large) && cache.get("large") == large or abort "large value"
cache.touch("a", 100) && cache.delete("a") && cache.get("a").nil? or abort "delete"
puts "ok"
