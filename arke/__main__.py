from arke.cli import main

main(prog_name="arke")
