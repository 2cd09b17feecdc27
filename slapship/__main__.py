from slapship.cli import main

main()
