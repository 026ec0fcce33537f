/* The table of statistics. After changing it, run `make reference`. */
#include "catalog.h"

#include <string.h>

/* The server reports a counter because it has a row here. Any other statistic is reported by
 * status.c, or by an engine. */
#define COUNTED(counter, name, meaning) \
    { name, meaning, true, counter }
#define OTHER(name, meaning) \
    { name, meaning, false, 0 }

static const struct statistic server_rows[] = {
    OTHER("pid", "The process id."),
    OTHER("uptime", "Seconds since the start."),
    OTHER("time", "The server's clock, as Unix time."),
    OTHER("version", "The memcached release whose protocol the server speaks."),
    OTHER("plugcached_version", "The version of plugcached."),
    OTHER("engine", "The name of the engine."),
    OTHER("engine_version", "The version of the engine."),
    OTHER("libevent", "The version of libevent."),
    OTHER("pointer_size", "Bits in a pointer."),
    OTHER("rusage_user", "Seconds of CPU time in the server itself."),
    OTHER("rusage_system", "Seconds of CPU time in the kernel."),
    OTHER("threads", "Event loops that serve clients, as -t sets."),
    {0},
};

static const struct statistic commands_rows[] = {
    COUNTED(COUNT_CMD_GET, "cmd_get", "Keys that were looked up."),
    COUNTED(COUNT_GET_HITS, "get_hits", "Look-ups that found an item."),
    COUNTED(COUNT_GET_MISSES, "get_misses", "Look-ups that found none."),
    OTHER("get_expired", "Look-ups that met an expired item."),
    OTHER("get_flushed", "Look-ups that met a flushed item."),
    COUNTED(COUNT_CMD_SET, "cmd_set", "Store commands of every kind."),
    COUNTED(COUNT_STORE_TOO_LARGE, "store_too_large", "Stores that were refused for their size."),
    COUNTED(COUNT_STORE_NO_MEMORY, "store_no_memory", "Stores that were refused for lack of room."),
    COUNTED(COUNT_CAS_HITS, "cas_hits", "Stores whose CAS matched."),
    COUNTED(COUNT_CAS_BADVAL, "cas_badval", "Stores whose CAS did not match."),
    COUNTED(COUNT_CAS_MISSES, "cas_misses", "Stores with a CAS that found no item."),
    COUNTED(COUNT_DELETE_HITS, "delete_hits", "Deletes that found an item."),
    COUNTED(COUNT_DELETE_MISSES, "delete_misses", "Deletes that found none."),
    COUNTED(COUNT_INCR_HITS, "incr_hits", "Increments that found an item."),
    COUNTED(COUNT_INCR_MISSES, "incr_misses", "Increments that found none."),
    COUNTED(COUNT_DECR_HITS, "decr_hits", "Decrements that found an item."),
    COUNTED(COUNT_DECR_MISSES, "decr_misses", "Decrements that found none."),
    COUNTED(COUNT_CMD_TOUCH, "cmd_touch", "Keys that were touched."),
    COUNTED(COUNT_TOUCH_HITS, "touch_hits", "Touches that found an item."),
    COUNTED(COUNT_TOUCH_MISSES, "touch_misses", "Touches that found none."),
    COUNTED(COUNT_CMD_FLUSH, "cmd_flush", "flush_all commands."),
    COUNTED(COUNT_CMD_META, "cmd_meta", "me commands."),
    COUNTED(COUNT_CRAWLER_STARTS, "lru_crawler_starts",
            "Crawls and key dumps that were asked for."),
    COUNTED(COUNT_AUTH_CMDS, "auth_cmds", "Attempts to log in."),
    COUNTED(COUNT_AUTH_ERRORS, "auth_errors", "Attempts to log in that failed."),
    {0},
};

static const struct statistic connections_rows[] = {
    OTHER("curr_connections", "Clients that are connected now."),
    COUNTED(COUNT_TOTAL_CONNECTIONS, "total_connections", "Clients that were accepted."),
    OTHER("max_connections", "The most clients at once, as -c sets."),
    COUNTED(COUNT_REJECTED_CONNECTIONS, "rejected_connections",
            "Clients that were refused because of that limit."),
    OTHER("connection_structures", "Clients and listening sockets."),
    OTHER("reserved_fds", "File descriptors that are kept back from clients."),
    OTHER("accepting_conns", "1 if new clients are being accepted."),
    COUNTED(COUNT_LISTEN_DISABLED, "listen_disabled_num", "Pauses in accepting clients."),
    COUNTED(COUNT_LISTEN_DISABLED_US, "time_in_listen_disabled_us",
            "Microseconds spent in those pauses."),
    COUNTED(COUNT_BYTES_READ, "bytes_read", "Bytes received from clients."),
    COUNTED(COUNT_BYTES_WRITTEN, "bytes_written", "Bytes sent to clients."),
    COUNTED(COUNT_CONN_YIELDS, "conn_yields",
            "Times that a pipeline had to let other clients go first, because of -R."),
    COUNTED(COUNT_IDLE_KICKS, "idle_kicks", "Connections that were closed by -o idle_timeout."),
    COUNTED(COUNT_STALLED_KICKS, "stalled_kicks",
            "Stalled connections that were closed because others needed their memory."),
    OTHER("read_buf_bytes", "Memory for requests that have partly arrived."),
    OTHER("upload_bytes", "The engine's memory for values that have partly arrived."),
    OTHER("response_obj_bytes", "Memory for replies that clients have not yet read."),
    COUNTED(COUNT_READ_BUF_WAITS, "read_buf_waits",
            "Times that a long request had to wait for memory."),
    COUNTED(COUNT_BACKPRESSURE_WAITS, "backpressure_waits",
            "Times that a write had to wait for the engine."),
    COUNTED(COUNT_READ_AHEAD_WAITS, "read_ahead_waits",
            "Times that a client was put aside while the engine read its keys from the disk."),
    COUNTED(COUNT_READ_BUF_OOM, "read_buf_oom",
            "Connections that were closed for lack of memory for a request."),
    COUNTED(COUNT_RESPONSE_OOM, "response_obj_oom",
            "Connections that were closed for lack of memory for a reply."),
    COUNTED(COUNT_MALLOC_FAILS, "malloc_fails", "Allocations that failed."),
    COUNTED(COUNT_SSL_HANDSHAKE_ERRORS, "ssl_handshake_errors", "TLS handshakes that failed."),
    OTHER("time_since_server_cert_refresh", "With -Z, seconds since the certificate was loaded."),
    {0},
};

static const struct statistic items_rows[] = {
    OTHER("curr_items", "Items stored now. Expired ones count until they are freed."),
    COUNTED(COUNT_TOTAL_ITEMS, "total_items", "Items that were ever stored."),
    OTHER("bytes", "Bytes that the items take."),
    OTHER("limit_maxbytes", "The memory limit, as -m sets."),
    OTHER("evictions", "Live items that were dropped to make room."),
    OTHER("evicted_unfetched", "Evicted items that nobody had read."),
    OTHER("expired_unfetched", "Expired or flushed items that nobody had read."),
    OTHER("reclaimed", "Expired or flushed items whose room has been made available to others."),
    {0},
};

static const struct statistic default_engine_rows[] = {
    OTHER("evicted_active", "Evicted items that had been read more than once."),
    OTHER("direct_reclaims", "Times that a store had to make room first."),
    OTHER("crawler_reclaimed",
          "Expired or flushed items that were freed before their room was needed."),
    OTHER("crawler_items_checked", "Items that were checked for that."),
    OTHER("hash_bytes", "Memory for the index."),
    OTHER("hash_power_level", "The index's number of slots, as a power of two."),
    OTHER("slab_global_page_pool", "Free pages, which any slab class may take."),
    OTHER("slabs_moved", "Pages that were emptied for other slab classes."),
    OTHER("slab_reassign_rescues", "Items that were moved out of those pages."),
    {0},
};

static const struct statistic disk_engines_rows[] = {
    OTHER("file_bytes", "The size of the database file. The hybrid engine adds its saved index."),
    OTHER("journal_bytes", "The size of the journal that is being written."),
    OTHER("reserve_bytes", "Disk space that is kept for deletes and flushes on a full disk."),
    OTHER("journal_writes",
          "System calls that wrote to the journal or log. Many writes can share one."),
    OTHER("journal_syncs", "Times that the journal or log was synced."),
    OTHER("checkpoints", "Times that a journal was moved into the database, or the index saved."),
    OTHER("flush_at",
          "The Unix time of a flush that is yet to come, or 0. It is also there with -e."),
    OTHER("disk_free_bytes", "Room that is left on the database's file system."),
    OTHER("disk_write_errors", "Writes to the disk that failed."),
    OTHER("disk_read_errors", "Reads from the disk that failed."),
    OTHER("damaged_records", "Records that failed their checksum."),
    {0},
};

static const struct statistic hybrid_engine_rows[] = {
    OTHER("memory_items", "Items that have a copy in memory."),
    OTHER("memory_bytes", "Memory for those copies."),
    OTHER("index_bytes", "Memory for the index of all items."),
    OTHER("limit_items", "The most items that the index may have at this -m."),
    OTHER("bytes_stored", "Bytes of the keys and values that were stored."),
    OTHER("disk_bytes_written",
          "Bytes that were written to the device for them, cleaning included."),
    OTHER("write_amplification", "The second of those divided by the first."),
    OTHER("read_method", "io_uring, or threads where that is not allowed."),
    OTHER("get_extstore", "Look-ups that were served from the log."),
    OTHER("get_oom_extstore", "Look-ups that lacked the memory to read from it."),
    OTHER("recache_from_extstore", "Items that were copied to memory after such a read."),
    OTHER("miss_from_extstore", "Look-ups that missed because their record could not be read."),
    OTHER("badcrc_from_extstore", "The same as damaged_records."),
    OTHER("extstore_compact_rescues", "Items that the cleaner moved."),
    OTHER("extstore_page_allocs", "Segments that were started."),
    OTHER("extstore_page_evictions", "Segments that were freed by evicting."),
    OTHER("extstore_page_reclaims", "Segments that were freed without evicting."),
    OTHER("extstore_pages_free", "Segments that are free, or that the file may still grow by."),
    OTHER("extstore_pages_used", "Segments that are in use."),
    OTHER("extstore_objects_evicted", "The same as evictions."),
    OTHER("extstore_objects_read", "Records that were read for a key or a listing."),
    OTHER("extstore_objects_written", "Records of items that were written, moved ones too."),
    OTHER("extstore_objects_used", "The same as curr_items."),
    OTHER("extstore_bytes_evicted", "Bytes of the records that were evicted."),
    OTHER("extstore_bytes_read", "Bytes of the records that were read."),
    OTHER("extstore_bytes_written", "Bytes of the records that were written."),
    OTHER("extstore_bytes_used", "The same as bytes."),
    OTHER("extstore_bytes_fragmented", "Bytes of the segments in use that hold nothing live."),
    OTHER("extstore_limit_maxbytes", "The option max_size, or 0."),
    OTHER("extstore_io_queue", "Reads that are waiting for the device."),
    {0},
};

static const struct statistic watchers_rows[] = {
    OTHER("log_watchers", "Clients that are running watch."),
    OTHER("log_watcher_sent", "Lines that were passed on to them."),
    OTHER("log_watcher_skipped", "Lines that were dropped, because a watcher was too slow."),
    {0},
};

static const struct statistic hot_keys_rows[] = {
    OTHER("requests_per_second", "For all keys, in about the last ten seconds."),
    OTHER("by_requests:N:key", "The Nth busiest key, of up to 20. A byte may be written as \\xNN."),
    OTHER("by_requests:N:requests_per_second", "Its requests."),
    OTHER("by_requests:N:bytes_per_second", "The bytes of values that they stored or found."),
    OTHER("by_bytes:N:key", "The same, for the keys that move the most bytes."),
    OTHER("by_bytes:N:requests_per_second", "Its requests."),
    OTHER("by_bytes:N:bytes_per_second", "Its bytes."),
    {0},
};

static const struct statistic curve_rows[] = {
    OTHER("hit_kind", "all; or on a disk engine, from_memory: those that need not read the disk."),
    OTHER("status", "ready, or too_few_samples. Only the first has the figures for each SIZE."),
    OTHER("sampled_gets", "The gets that the figures rest on."),
    OTHER("keys_per_sample", "One key in so many is sampled."),
    OTHER("SIZE:bytes", "The memory that is meant by quarter, half, same, twice or four_times."),
    OTHER("SIZE:hit_percent", "The hit ratio to expect with it."),
    {0},
};

static const struct statistic queues_rows[] = {
    OTHER("queues", "With --queues: how many there are, empty ones too."),
    OTHER("queue_messages", "The messages in all of them. These count in curr_items as well."),
    {0},
};

static const struct statistic each_queue_rows[] = {
    OTHER("NAME:depth", "Messages that wait. Some may have expired, but not the oldest."),
    OTHER("NAME:open", "Messages whose reads are open."),
    OTHER("NAME:age", "Seconds since the oldest that waits was stored."),
    OTHER("NAME:expired", "Messages that expired before they were taken."),
    {0},
};

static const struct statistic replication_rows[] = {
    OTHER("role", "primary, replica, or fenced: a primary that has stopped taking writes."),
    OTHER("replication_link", "On a replica or a peer: down, copying, up or held."),
    OTHER("replication_lag_ms", "Milliseconds since the replica last knew that it had everything."),
    OTHER("replication_lag_bytes", "Bytes of the primary's log that the replica has yet to read."),
    OTHER("replication_full_copies",
          "Times that it had no place in the log, and checked every key."),
    OTHER("replication_items_refused", "Items of the primary that did not fit on the replica."),
    OTHER("replication_term", "On a replica: counts the starts and promotions of its primaries."),
    OTHER("replication_position", "How much of that term's log a replica has, without a gap."),
    OTHER("replication_log_position", "On a primary: bytes that were ever written to its log."),
    OTHER("replication_batches_sent", "Requests of replicas that the primary has answered."),
    OTHER("replication_read_errors",
          "Keys and stretches of keys that the primary could not read, and left out."),
    OTHER("replication_idle_seconds", "Seconds since a replica last asked the primary."),
    OTHER("replication_replicas", "Replicas that lack nothing, and confirm the primary's writes."),
    OTHER("replication_min_replicas", "How many a write waits for, as --min-replicas sets."),
    OTHER("replication_timeouts", "Times that writes failed after waiting for replicas in vain."),
    {0},
};

static const struct statistic slab_classes_rows[] = {
    OTHER("active_slabs", "Classes that have items."),
    OTHER("total_malloced", "Memory in use for items and the index."),
    OTHER("N:chunk_size", "Bytes in each chunk of class N. A chunk has room for one item."),
    OTHER("N:chunks_per_page", "Chunks in each page."),
    OTHER("N:total_pages", "Pages of the class."),
    OTHER("N:total_chunks", "Chunks of the class."),
    OTHER("N:used_chunks", "Chunks that have an item."),
    OTHER("N:free_chunks", "Chunks that have none."),
    OTHER("N:free_chunks_end",
          "Chunks that are not yet cut from a page. Pages are cut at once, so this is 0."),
    OTHER("N:get_hits", "Look-ups that found an item of the class."),
    OTHER("N:cmd_set", "Stores of items of the class."),
    OTHER("N:cas_hits", "Stores whose CAS matched."),
    OTHER("N:cas_badval", "Stores whose CAS did not match."),
    OTHER("N:delete_hits", "Deletes of items of the class."),
    OTHER("N:incr_hits", "Increments of items of the class."),
    OTHER("N:decr_hits", "Decrements of items of the class."),
    OTHER("N:touch_hits", "Touches of items of the class."),
    {0},
};

static const struct statistic items_of_each_slab_class_rows[] = {
    OTHER("items:N:number", "Items in class N."),
    OTHER("items:N:mem_requested", "Bytes that those items need."),
    OTHER("items:N:age", "Seconds since the idlest of them was accessed."),
    OTHER("items:N:evicted", "Live items that were dropped to make room."),
    OTHER("items:N:evicted_nonzero", "Evicted items that had an expiry."),
    OTHER("items:N:evicted_unfetched", "Evicted items that nobody had read."),
    OTHER("items:N:evicted_active", "Evicted items that had been read more than once."),
    OTHER("items:N:evicted_time", "Seconds for which the last evicted item had been idle."),
    OTHER("items:N:expired_unfetched", "Expired or flushed items that nobody had read."),
    OTHER("items:N:reclaimed", "Expired or flushed items whose room a store has reused."),
    OTHER("items:N:crawler_reclaimed",
          "Expired or flushed items that were freed before their room was needed."),
    OTHER("items:N:crawler_items_checked", "Items that were checked for that."),
    OTHER("items:N:direct_reclaims", "Times that a store had to make room first."),
    OTHER("items:N:outofmemory", "Stores that found no room."),
    {0},
};

static const struct statistic item_sizes_rows[] = {
    OTHER("N", "Items of N bytes, rounded up to a multiple of 32."),
    OTHER("sizes_status",
          "Says disabled, unless -o track_sizes or stats sizes_enable has been given."),
    {0},
};

static const struct statistic each_connection_rows[] = {
    OTHER("N:addr",
          "The address of the client, or of the listening socket, that has descriptor N."),
    OTHER("N:listen_addr", "The address that the client connected to."),
    OTHER("N:state", "What the connection is waiting for, under memcached's name for that."),
    OTHER("N:secs_since_last_cmd", "Seconds since its last request."),
    {0},
};

static const struct statistic settings_rows[] = {
    OTHER("maxbytes", "The memory limit, as -m or cache_memlimit has set it."),
    OTHER("verbosity", "How much is logged, as -v or the command verbosity has set it."),
    OTHER("oldest", "The time of the last flush_all, in seconds from the start."),
    OTHER("num_threads_per_udp", "Event loops for each UDP socket."),
    OTHER("stat_key_prefix", "The character that ends a prefix, as -D sets."),
    OTHER("detail_enabled", "Whether stats detail is counting."),
    OTHER("track_sizes", "Whether stats sizes is enabled."),
    OTHER("auth_enabled_sasl", "Whether binary clients must log in."),
    OTHER("auth_enabled_ascii", "Whether text clients must log in."),
    OTHER("engine", "The name of the engine."),
    OTHER("engine_NAME", "The value of the engine's option NAME."),
    OTHER("growth_factor", "The ratio of one chunk size to the last."),
    OTHER("chunk_size", "Room for key and value in the smallest chunk."),
    OTHER("slab_page_size", "Bytes in a page."),
    OTHER("slab_chunk_max", "The largest chunk. A larger item is allocated to fit."),
    OTHER("slab_reassign", "Whether pages can move between classes. They always can."),
    OTHER("slab_automove", "Whether pages move by themselves. They always do."),
    OTHER("lru_crawler", "Whether expired items are freed in the background. They always are."),
    OTHER("hash_algorithm", "The hash function of the index."),
    {0},
};

const struct catalog_section catalog[] = {
    {"The server", "", server_rows},
    {"Commands", "", commands_rows},
    {"Connections", "", connections_rows},
    {"Items", "", items_rows},
    {"The default engine", "", default_engine_rows},
    {"The disk engines", "", disk_engines_rows},
    {"The hybrid engine", "", hybrid_engine_rows},
    {"Watchers", "", watchers_rows},
    {"Queues", "", queues_rows},
    {"Replication", "", replication_rows},
    {"Hot keys", "hotkeys", hot_keys_rows},
    {"The curve", "curve", curve_rows},
    {"Each queue", "queues", each_queue_rows},
    {"Slab classes", "slabs", slab_classes_rows},
    {"Items of each slab class", "items", items_of_each_slab_class_rows},
    {"Item sizes", "sizes", item_sizes_rows},
    {"Each connection", "conns", each_connection_rows},
    {"Settings", "settings", settings_rows},
    {0},
};

const char *catalog_counter_name(enum counter counter) {
    for (const struct catalog_section *section = catalog; section->title; section++)
        for (const struct statistic *row = section->rows; row->name; row++)
            if (row->is_counter && row->counter == counter)
                return row->name;
    return NULL;
}

const char *catalog_meaning(const char *name) {
    for (const struct catalog_section *section = catalog; section->title; section++)
        for (const struct statistic *row = section->rows; !*section->group && row->name; row++)
            if (strcmp(row->name, name) == 0)
                return row->meaning;
    return NULL;
}
