# Usage: client.pl PORT MODULE. Prints "ok", or exits with 77 if the module is missing.
use strict;
use warnings;

my ($port, $module) = @ARGV;
eval "require $module; 1" or exit 77;
my $fast = $module =~ /Fast/;
my $cache = $module->new({
    servers => ["127.0.0.1:$port"], compress_threshold => 100, connect_timeout => 60,
    $fast ? (io_timeout => 60) : (select_timeout => 60),
});

$cache->set(a => "x") && $cache->set(b => [1, 2]) && $cache->set(n => 5) or die "set";
my $found = $cache->get_multi(qw(a b none));
keys %$found == 2 && $found->{a} eq "x" && $found->{b}[1] == 2 or die "multi-get";
$cache->incr("n", 5) == 10 && $cache->decr("n", 99) == 0 or die "counters";
my $large = "compressible " x 200_000;
$cache->set(large => $large) && $cache->get("large") eq $large or die "large value";
if ($fast) {    # the other has no CAS
    my $cas = $cache->gets("a")->[0];
    $cache->cas(a => $cas, "y") && !$cache->cas(a => $cas, "z") or die "cas";
}
$cache->delete("a") && !defined $cache->get("a") or die "delete";
print "ok\n";
