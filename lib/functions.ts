// The entry point `level-shelf/functions`.

export {}
