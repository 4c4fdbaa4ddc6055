from stprun.cli import main

main()
