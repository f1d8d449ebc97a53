// The entry point `level-shelf/python`.

export {}
