// This is no module, since a browser loads none for a page that was opened from a disk.

document.getElementById("from-disk").hidden = location.protocol !== "file:";
