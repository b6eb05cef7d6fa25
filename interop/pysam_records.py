"""Prints a summary of each record's aligned pairs, and its base modifications, as pysam gives them."""

import sys

import pysam


def main() -> None:
    with pysam.AlignmentFile(sys.argv[1], check_sq=False) as file:
        for read in file.fetch(until_eof=True):
            pairs = [] if read.is_unmapped else read.get_aligned_pairs()
            total = sum(offset * (at % 1000) for offset, at in pairs if offset is not None and at is not None)
            found = read.modified_bases
            calls = [
                f"{base}{strand}{code}:{offset}:{probability}"
                for (base, strand, code), sites in (found or {}).items()
                for offset, probability in sites
            ]
            print(total, len(pairs), "error" if found is None else ",".join(sorted(calls)))


if __name__ == "__main__":
    main()
