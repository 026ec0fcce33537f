#!/bin/sh
# The image's entry point. Flags go to the server, and any other command is run as it is.
case ${1--} in
-*) exec memcached "$@" ;;
plugcached) shift && exec memcached "$@" ;;
*) exec "$@" ;;
esac
