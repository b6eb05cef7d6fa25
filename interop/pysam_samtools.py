"""Runs the samtools that pysam carries, as if it were the program."""

import sys

import pysam


def main() -> None:
    command, *arguments = sys.argv[1:]
    if command == "view" and "-o" not in arguments:
        arguments = ["-o", "/dev/stdout", *arguments]
    getattr(pysam, command)(*arguments, catch_stdout=False)


if __name__ == "__main__":
    main()
