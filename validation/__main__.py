from benchmarks.table import main

if __name__ == "__main__":
    main("validation", "validation.md", ["Test", "Data", "Wanted", "Found"])
