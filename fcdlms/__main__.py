from fcdlms.cli import main

main()
