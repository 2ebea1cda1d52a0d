from benchmarks.picture import rewrite_picture
from benchmarks.table import main

if __name__ == "__main__":
    main("benchmarks", "benchmarks.md", ["Case", "xneuro", "Peer", "Speed-up", "Note"])
    rewrite_picture()
