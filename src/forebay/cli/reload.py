"""forebay reload"""

from forebay.cli.options import DataFolder, SitePath, data_folder


def reload(site: SitePath, data: DataFolder = None) -> None:
    """Have the running service read its site file again. One with a fault is refused."""
    from forebay.config.loading import site_path
    from forebay.operator.inbox import ask_to_reload
    from forebay.storage.folder import is_in_use

    if not is_in_use(folder := data_folder(data, site)):
        raise OSError(f"{folder}: no service is running on it; start one, or give its --data")
    changed = ask_to_reload(folder, site_path(site))
    print("The new site file is in force." if changed else "The site file has not changed.")
