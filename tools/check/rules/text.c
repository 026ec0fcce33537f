/* Rules for a server's text and meta commands. run_script in wire.c explains the scripts. */
#include "check/rule.h"

// clang-format off
const struct rule text_rules[] = {
    {"text-set", "get returns what set stored", .script =
     ">get @a|END|"
     ">set @a 4294967295 300 5|>hello|STORED|>get @a|VALUE @a 4294967295 5|hello|END|"
     ">set @a 0 300 0|>|STORED|>get @a|VALUE @a 0 0||END|"
     ">set @a 0 300 6|>x|>END|STORED|>get @a|VALUE @a 0 6|x|END|END"},
    {"text-large", "a long key and a large value are kept", .script =
     ">set @L 0 300 200000|>~|STORED|>get @L|VALUE @L 0 200000|~|END"},
    {"text-multi-get", "get answers several keys in order, without the misses", .script =
     ">set @a 1 300 1|>A|>set @c 3 300 1|>C|STORED|STORED|"
     ">get @c @b @a|VALUE @c 3 1|C|VALUE @a 1 1|A|END"},
    {"text-add-replace", "add needs an absent key, and replace a present one", .script =
     ">replace @a 0 300 1|>1|NOT_STORED|>add @a 0 300 1|>2|STORED|>add @a 0 300 1|>3|NOT_STORED|"
     ">get @a|VALUE @a 0 1|2|END|>replace @a 0 300 1|>4|STORED|>get @a|VALUE @a 0 1|4|END"},
    {"text-append", "append and prepend join values and keep the flags", .script =
     ">append @a 0 300 1|>x|NOT_STORED|>prepend @a 0 300 1|>x|NOT_STORED|"
     ">set @a 7 300 1|>b|STORED|>append @a 1 300 1|>c|STORED|>prepend @a 2 300 1|>a|STORED|"
     ">get @a|VALUE @a 7 3|abc|END"},
    {"text-cas", "cas stores only over the item that gets saw", .script =
     ">cas @a 0 300 1 1|>x|NOT_FOUND|>set @a 0 300 1|>1|STORED|>gets @a|VALUE @a 0 1 #|1|END|"
     ">cas @a 0 300 1 $|>2|STORED|>cas @a 0 300 1 $|>3|EXISTS|>get @a|VALUE @a 0 1|2|END"},
    {"text-delete", "delete removes a key once", .script =
     ">set @a 0 300 1|>1|STORED|>delete @a|DELETED|>delete @a|NOT_FOUND|>get @a|END"},
    {"text-counters", "incr wraps, decr stops at 0, and both need a number", .script =
     ">incr @a 1|NOT_FOUND|>set @a 0 300 1|>9|STORED|>incr @a 1|10|>decr @a 11|0|"
     ">incr @a 18446744073709551615|18446744073709551615|>incr @a 3|2|>incr @a x|CLIENT_ERROR *|"
     ">set @b 0 300 1|>x|STORED|>incr @b 1|CLIENT_ERROR *"},
    {"text-expiry", "a negative or past time expires an item at once", .script =
     ">set @a 0 -1 1|>1|STORED|>set @b 0 2592001 1|>1|STORED|>get @a @b|END|"
     ">add @a 0 300 1|>2|STORED"},
    {"text-touch", "touch, gat and gats set the expiry", .script =
     ">touch @a 300|NOT_FOUND|>set @a 0 300 1|>1|STORED|>touch @a 200|TOUCHED|"
     ">gat 300 @a @b|VALUE @a 0 1|1|END|>gats 300 @a|VALUE @a 0 1 #|1|END|"
     ">touch @a -1|TOUCHED|>get @a|END"},
    {"text-noreply", "noreply commands work in silence", .script =
     ">set @a 0 300 1 noreply|>1|>add @a 0 300 1 noreply|>5|>incr @a 1 noreply|"
     ">append @a 0 300 1 noreply|>0|>touch @a 300 noreply|>delete @b noreply|"
     ">get @a|VALUE @a 0 2|20|END"},
    {"text-errors", "a bad command is refused, and the connection goes on", .script =
     ">nonsense|ERROR|>get|ERROR|>set @a 0 300 x|CLIENT_ERROR *|>touch @a x|CLIENT_ERROR *|"
     ">get @a|END"},
    {0}};

const struct rule meta_rules[] = {
    {"meta-get", "mg returns the fields that its flags ask for", .script =
     ">mg @a v|EN|>ms @a 2 T300 F9|>hi|HD|>mg @a|HD|>mg @a s f k Oxy v|VA 2 s2 f9 k@a Oxy|hi|"
     ">mg @a t|HD t#|>mg @a T-1|HD|>mg @a|EN"},
    {"meta-set-modes", "ms adds, replaces, appends and prepends", .script =
     ">ms @a 1 T300 MR|>x|NS|>ms @a 1 T300 MA|>x|NS|>ms @a 1 T300 ME|>x|HD|>ms @a 1 T300 ME|>y|NS|"
     ">ms @a 1 T300 MR|>b|HD|>ms @a 1 MA|>c|HD|>ms @a 1 MP|>a|HD|>mg @a v|VA 3|abc"},
    {"meta-cas", "ms and md compare a cas", .script =
     ">ms @a 1 T300 C1|>x|NF|>ms @a 1 T300 c|>1|HD c#|>mg @a c|HD c$|>ms @a 1 T300 C$|>2|HD|"
     ">ms @a 1 T300 C$|>3|EX|>md @a C$|EX|>mg @a c v|VA 1 c#|2|>md @a C$|HD|>md @a|NF"},
    {"meta-arithmetic", "ma counts, and creates a counter on request", .script =
     ">ma @a|NF|>ma @a N300 J10 v|VA 2|10|>ma @a D5 v|VA 2|15|>ma @a|HD|>ma @a MD D99 v|VA 1|0"},
    {"meta-quiet", "q hides the usual reply, and mn ends a pipeline", .script =
     ">mg @a v q|>ms @a 1 T300 q|>1|>ms @a 1 T300 ME q|>2|>mg @a v q|>md @a q|>mn|NS|VA 1|1|MN"},
    {"meta-base64", "a key in base64 is the same key", .script =
     ">ms %a 1 T300 b|>1|HD|>get @a|VALUE @a 0 1|1|END|>mg %a b k|HD k%a b"},
    {"meta-recache", "only the first client wins a missing or stale item", .script =
     ">mg @a N300|HD W|>mg @a N300|HD Z|>ms @a 1 T300|>1|HD|>mg @a|HD|"
     ">md @a I T300|HD|>mg @a v|VA 1 X W|1|>mg @a v|VA 1 Z X|1"},
    {"meta-hit", "h tells whether an item was fetched, and u is no fetch", .script =
     ">ms @a 1 T300|>1|HD|>mg @a h u|HD h0|>mg @a h|HD h0|>mg @a h|HD h1"},
    {0}};
// clang-format on
