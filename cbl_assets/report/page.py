from cbl_assets.core.folder import Folder


def write_report(folder: Folder) -> None:
    folder.report.write_text("")
