"""Reading matrices as people save them, writing answers, and the msgpack format."""
