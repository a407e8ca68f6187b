from tdop_mip.cli import main

main()
