from cbl_assets.cli.main import main

main()
