from setilc.cli import main

main()
