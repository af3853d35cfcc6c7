"""CIDs as Kubo 0.43.0 computes them."""

import hashlib

FILE_CIDS = {
    0: "bafkreihdwdcefgh4dqkjv67uzcmw7ojee6xedzdetojuzjevtenxquvyku",
    1: "bafkreih6dxgtvp6nnmlflibg4yfalub2p5y6jnqhb43onr7jys3phu57dm",
    262144: "bafkreidagiolcfy5ndfwxmbq7l7jc24qdewtxfv5qygt7xqps7i3cmnvzi",
    262145: "bafybeidagcf5orob7rohbk5rrhmu2dnoserdbo2iotbo2gyxe7wvc4co34",
    1000000: "bafybeiggxug6b6utl57gxj5ijava7ddjt74vap2wojhtku7oyepswuzova",
    45613056: "bafybeiajlqdww7h72ffztwlgesl6jopbudgwms5y3ylm6pgm3iojn6ky7m",
    45613057: "bafybeidtvs4xvof74d4ybih6yil2s4zqrver3d3cwgyol3xl2qa3d5yaa4",
    100000000: "bafybeihxvcde2oqkkhl2s6wzdvtdexlftnfkaspymh3trlfivnmqz44fha",
}
ABSENT = "bafkreietsauy6p5qywywasmjgxlzzmjzv3zi4hchgwfuxo5gdbrltqtole"


def content(size, seed=b"arke"):
    return hashlib.shake_256(seed).digest(size)
