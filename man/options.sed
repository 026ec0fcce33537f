# Turns the option lines of `plugcached -h` into a manual page's paragraphs.
/^Engine/,$d
/^  /!d
s/-/\\-/g
s/^ *\(.*[^ ]\)   *\([^ ].*\)$/.TP\
.B \1\
\2./
