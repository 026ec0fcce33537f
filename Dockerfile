# An image that takes the place of memcached's: it has the same user, port and arguments.
# docs/operating.md shows its use.
FROM debian:bookworm-slim AS build
RUN apt-get update && apt-get install -y --no-install-recommends \
    gcc libc6-dev make autoconf automake pkg-config libevent-dev libssl-dev libxxhash-dev \
    libtokyocabinet-dev liblmdb-dev liburing-dev libzstd-dev libmemcached-dev \
    libcurl4-openssl-dev libjansson-dev libedit-dev
WORKDIR /source
COPY . .
RUN ./autogen.sh && ./configure --without-cunit --with-lmdb --with-liburing --with-zstd --with-libmemcached \
    --with-failover --with-libedit && make -j"$(nproc)" && make install-strip DESTDIR=/installed

FROM debian:bookworm-slim
RUN apt-get update && apt-get install -y --no-install-recommends \
    libevent-core-2.1-7 libevent-extra-2.1-7 libevent-openssl-2.1-7 libssl3 libxxhash0 \
    libtokyocabinet9 liblmdb0 liburing2 libzstd1 libmemcached11 libcurl4 libjansson4 libedit2 \
    && rm -rf /var/lib/apt/lists/*
RUN groupadd --gid 11211 memcache \
    && useradd --uid 11211 --gid memcache --no-create-home --shell /usr/sbin/nologin memcache \
    && install -d -o memcache -g memcache /var/lib/plugcached
COPY --from=build /installed/usr/local /usr/local
COPY contrib/docker/docker-entrypoint.sh contrib/docker/memcached /usr/local/bin/

USER 11211:11211
WORKDIR /var/lib/plugcached
RUN for engine in default hybrid tokyocabinet lmdb; do plugcached -E $engine -h >/dev/null || exit; done \
    && plugcachectl --help >/dev/null
EXPOSE 11211
ENTRYPOINT ["docker-entrypoint.sh"]
CMD ["memcached"]
