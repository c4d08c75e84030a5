from calrec_cli.main import main

main()
