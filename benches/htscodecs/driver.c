/* Times one htscodecs mode for main.rs, and checks that htscodecs decodes cramkit's stream.
 *
 *     driver CODEC SETTING READ_LEN SECONDS DATA CRAMKIT_STREAM HTSCODECS_STREAM
 *
 * Writes the last file, and prints the seconds of the quickest encode and decode.
 */
#include <stdint.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <time.h>

#include <htscodecs/arith_dynamic.h>
#include <htscodecs/fqzcomp_qual.h>
#include <htscodecs/rANS_static.h>
#include <htscodecs/rANS_static4x16.h>
#include <htscodecs/tokenise_name3.h>

typedef struct {
    unsigned char *bytes;
    unsigned len;
} Buffer;

static const char *codec;
static int setting;
static fqz_slice reads;

static void fail(const char *problem) {
    fprintf(stderr, "%s\n", problem);
    exit(1);
}

static int is(const char *name) { return strcmp(codec, name) == 0; }

static Buffer encode(Buffer in) {
    Buffer out = {0};
    if (is("rans4x8")) {
        out.bytes = rans_compress(in.bytes, in.len, &out.len, setting);
    } else if (is("rans_nx16")) {
        out.bytes = rans_compress_4x16(in.bytes, in.len, &out.len, setting);
    } else if (is("range")) {
        out.bytes = arith_compress(in.bytes, in.len, &out.len, setting);
    } else if (is("fqzcomp")) {
        size_t len = 0;
        /* The encoder keeps its selectors in the flags. */
        memset(reads.flags, 0, reads.num_records * sizeof *reads.flags);
        out.bytes = (unsigned char *)fqz_compress(4, &reads, (char *)in.bytes, in.len, &len, setting, NULL);
        out.len = len;
    } else {
        /* The levels are those of samtools' normal and archive profiles. */
        int len = 0;
        out.bytes = tok3_encode_names((char *)in.bytes, in.len, setting ? 7 : 3, setting, &len, NULL);
        out.len = len;
    }
    return out;
}

static Buffer decode(Buffer in) {
    Buffer out = {0};
    if (is("rans4x8")) {
        out.bytes = rans_uncompress(in.bytes, in.len, &out.len);
    } else if (is("rans_nx16")) {
        out.bytes = rans_uncompress_4x16(in.bytes, in.len, &out.len);
    } else if (is("range")) {
        out.bytes = arith_uncompress(in.bytes, in.len, &out.len);
    } else if (is("fqzcomp")) {
        size_t len = 0;
        out.bytes = (unsigned char *)fqz_decompress((char *)in.bytes, in.len, &len, NULL, 0);
        out.len = len;
    } else {
        out.bytes = tok3_decode_names(in.bytes, in.len, &out.len);
    }
    return out;
}

static double now(void) {
    struct timespec time;
    clock_gettime(CLOCK_MONOTONIC, &time);
    return time.tv_sec + time.tv_nsec / 1e9;
}

static double quickest(Buffer (*job)(Buffer), Buffer in, double seconds) {
    double best = 1e9;
    for (double start = now(); now() - start < seconds;) {
        double run = now();
        free(job(in).bytes);
        run = now() - run;
        if (run < best) best = run;
    }
    return best;
}

static Buffer load(const char *path) {
    FILE *file = fopen(path, "rb");
    if (!file || fseek(file, 0, SEEK_END)) fail("cannot open an input");
    Buffer buffer = {.len = ftell(file)};
    buffer.bytes = malloc(buffer.len);
    rewind(file);
    if (!buffer.bytes || fread(buffer.bytes, 1, buffer.len, file) != buffer.len) fail("cannot read an input");
    fclose(file);
    return buffer;
}

int main(int argc, char **argv) {
    if (argc != 8) fail("usage: driver CODEC SETTING READ_LEN SECONDS DATA CRAMKIT_STREAM HTSCODECS_STREAM");
    codec = argv[1];
    setting = atoi(argv[2]);
    int read_len = atoi(argv[3]);
    double seconds = atof(argv[4]);
    Buffer data = load(argv[5]);

    reads.num_records = data.len / read_len;
    reads.len = calloc(reads.num_records, sizeof *reads.len);
    reads.flags = calloc(reads.num_records, sizeof *reads.flags);
    for (int i = 0; i < reads.num_records; i++) reads.len[i] = read_len;

    Buffer back = decode(load(argv[6]));
    if (!back.bytes || back.len != data.len || memcmp(back.bytes, data.bytes, data.len))
        fail("htscodecs does not get the data back from cramkit's stream");
    free(back.bytes);

    Buffer stream = encode(data);
    FILE *file = fopen(argv[7], "wb");
    if (!stream.bytes || !file || fwrite(stream.bytes, 1, stream.len, file) != stream.len || fclose(file))
        fail("cannot write htscodecs' stream");
    printf("%.9f %.9f\n", quickest(encode, data, seconds), quickest(decode, stream, seconds));
    return 0;
}
