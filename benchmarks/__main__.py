from benchmarks.table import main

if __name__ == "__main__":
    main("benchmarks", "benchmarks.md", ["Case", "xneuro", "Peer", "Speed-up", "Note"])
