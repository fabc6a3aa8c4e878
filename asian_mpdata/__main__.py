from asian_mpdata.cli import main

if __name__ == "__main__":
    main()
