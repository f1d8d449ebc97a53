/** Starts the output, once the database is open. Before that, another Python can still be tried. */
export const OPENED = 'opened\n'
/** The exit status of a Python that has no module for the format. */
export const NO_MODULE = 3

/**
 * For Python 2.7 and 3. It is run in a directory with a copy of the shelve, under the name `copy`, and is given the
 * format. For each record it writes the lengths of the key and the value, in four bytes each, and then those. It
 * unpickles nothing.
 */
export const SCRIPT = `
import sys
sys.path = [entry for entry in sys.path if entry]
import importlib, os, re, struct

def module(*names):
    for name in names:
        try:
            return importlib.import_module(name)
        except ImportError:
            pass
    sys.exit(${NO_MODULE})

def records(db, count):
    # Python's modules take an error for the end of the keys, so those are counted in the file as well.
    keys = db.keys()
    if count not in (None, len(keys)):
        raise ValueError('only %d of its %d keys can be read' % (len(keys), count))
    def value(key):
        try:
            return db[key]
        except KeyError:
            raise ValueError('the value of %r cannot be read' % key)
    return ((key, value(key)) for key in keys)

def unpack(file, offset, layout):
    file.seek(offset)
    data = file.read(struct.calcsize(layout))
    if len(data) < struct.calcsize(layout):
        raise ValueError('it is cut off')
    return struct.unpack(layout, data)

def gnu_count(name):
    file = open(name, 'rb')
    if file.read(4) not in (struct.pack('I', 0x13579acf), struct.pack('I', 0x13579ad1)):
        return None
    directory, _, bits = unpack(file, 8, 'qii')
    if not 0 < bits < 31:
        raise ValueError('its header is malformed')
    buckets = [unpack(file, at, 'i0q' + 'iq' * 6 + 'ii')[-2:] for at in set(unpack(file, directory, '%dq' % 2 ** bits))]
    if sum(2 ** (bits - depth) for depth, _ in buckets) != 2 ** bits:
        raise ValueError('a bucket of keys is lost')
    return sum(count for _, count in buckets)

def berkeley_count():
    file = open('copy.db', 'rb')
    for order in '<>':
        magic, size, last = unpack(file, 12, order + 'I4xI8xI')
        if magic == 0x061561:
            pages = (unpack(file, page * size, order + '20xH3xB%dx' % (size - 26)) for page in range(last + 1))
            return sum(entries // 2 for entries, kind in pages if kind in (2, 13))

def dumb():
    # Not by dbm.dumb, which in some versions evals the index, and in all gives what is left of a value that is cut off.
    import ast
    index = {}
    for number, line in enumerate(open('copy.dir', 'rb'), 1):
        match = re.match(br'''(['"].*['"]), \\((\\d+)L?, (\\d+)L?\\)\\s*$''', line)
        key = match and ast.literal_eval(match.group(1).decode('latin-1') if bytes is not str else match.group(1))
        if not isinstance(key, str):
            raise ValueError('line %d of its .dir file is malformed' % number)
        index[key if bytes is str else key.encode('latin-1')] = number, int(match.group(2)), int(match.group(3))
    if any(start + length > os.path.getsize('copy.dat') for _, start, length in index.values()):
        raise ValueError('its .dat file is cut off')
    data = open('copy.dat', 'rb')
    def value(_, start, length):
        data.seek(start)
        return data.read(length)
    return ((key, value(*index[key])) for key in sorted(index, key=index.get))

def gnu(name='copy'):
    return records(module('dbm.gnu', 'gdbm').open(name, 'r'), gnu_count(name))

def gnu_pair():
    return gnu('copy.pag')

def ndbm(count=None):
    return records(module('dbm' if bytes is str else 'dbm.ndbm').open('copy', 'r'), count)

def ndbm_pair():
    return ndbm(gnu_count('copy.pag'))

def ndbm_single():
    return ndbm(berkeley_count())

def bsddb():
    return records(module('bsddb', 'bsddb3', 'bsddb185').hashopen('copy.db', 'r'), berkeley_count())

def sqlite():
    # SQLite reads what is missing of its last page as zeros.
    page = unpack(open('copy', 'rb'), 16, '>H')[0]
    logs = [name for name in ('copy-wal', 'copy-journal') if os.path.exists(name) and os.path.getsize(name)]
    if page and os.path.getsize('copy') % (65536 if page == 1 else page) and not logs:
        raise ValueError('it is cut off')
    db = module('sqlite3').connect('copy')
    if not db.execute("SELECT 1 FROM sqlite_master WHERE type = 'table' AND name = 'Dict'").fetchall():
        raise ValueError('it is an SQLite database without the table Dict that a shelve has')
    return db.execute('SELECT CAST(key AS BLOB), CAST(value AS BLOB) FROM Dict ORDER BY rowid')

def opened(openers):
    failure = None
    for opener in openers:
        try:
            return opener()
        except SystemExit:
            pass
        except Exception as error:
            failure = error
    raise failure or SystemExit(${NO_MODULE})

try:
    pairs = opened({
        'dumb': [dumb], 'gnu': [gnu], 'ndbm': [ndbm_pair, gnu_pair], 'berkeley': [ndbm_single, bsddb], 'sqlite': [sqlite],
    }[sys.argv[1]])
    if sys.platform == 'win32':
        module('msvcrt').setmode(1, os.O_BINARY)
    out = os.fdopen(1, 'wb')
    out.write(b${JSON.stringify(OPENED)})
    for key, value in pairs:
        out.write(struct.pack('<II', len(key), len(value)) + bytes(key))
        out.write(bytes(value))
    out.flush()
except Exception as error:
    sys.exit(getattr(error, 'strerror', None) or str(error) or type(error).__name__)
`
