// The ways in which a program ends. `end` may make more edits, and `later` lists them.

const fail = () => {
  throw new Error('the end')
}
const rethrow = (error) => {
  throw error
}
const reject = () => void Promise.reject(new Error('the end'))

/** Goes on after a failure that was handled, with an edit that only a second save would keep. */
const carryOn = (edit) => setTimeout(() => edit('later'))

const COMMON = {
  'the end of the script': { end() {} },
  'process.exit()': { end: () => process.exit(3) },
  'an error at the top level': { end: fail },
  'an error in a timer': { end: () => setTimeout(fail) },
  'an unhandled rejection': { end: reject },
  'process.exit() with a listener that edits': {
    later: ['later'],
    end(edit) {
      process.on('exit', () => edit('later'))
      process.exit(3)
    },
  },
  'the end of the script with a listener that edits': {
    later: ['later'],
    end: (edit) => process.on('exit', () => edit('later')),
  },
  'process.exit() with a listener that throws': {
    end() {
      process.on('exit', fail)
      process.exit(3)
    },
  },
  'process.exit() with a listener that exits': {
    later: ['later'],
    end(edit) {
      process.on('exit', () => {
        edit('later')
        process.exit(6)
      })
      process.exit(3)
    },
  },
  'an error that is handled': {
    later: ['later'],
    end(edit) {
      process.on('uncaughtException', () => carryOn(edit))
      setTimeout(fail)
    },
  },
  'a rejection that is handled': {
    later: ['later'],
    end(edit) {
      process.on('unhandledRejection', () => carryOn(edit))
      reject()
    },
  },
  'an error whose handler throws': {
    end() {
      process.on('uncaughtException', rethrow)
      setTimeout(fail)
    },
  },
  'a rejection whose handler throws': {
    end() {
      process.on('unhandledRejection', rethrow)
      reject()
    },
  },
}

/** Deno emits no `exit` at an error. */
const NOT_IN_DENO = {
  'an error just after a listener that edits was added': {
    later: ['later'],
    end: (edit) => setTimeout(() => process.on('exit', () => edit('later')) && fail()),
  },
}

const ONLY_IN_DENO = {
  'Deno.exit()': { end: () => Deno.exit(4) },
  'Deno.exit() with a listener that edits': {
    later: ['later'],
    end(edit) {
      addEventListener('unload', () => edit('later'))
      Deno.exit(4)
    },
  },
  'Deno.exit() with a listener that exits': {
    end() {
      addEventListener('unload', () => Deno.exit(6))
      Deno.exit(4)
    },
  },
  'an error with a listener that edits': {
    later: ['later'],
    end(edit) {
      addEventListener('error', () => edit('later'))
      setTimeout(fail)
    },
  },
  'an error whose listener hides it from the others': {
    end() {
      addEventListener('error', (event) => event.stopImmediatePropagation())
      setTimeout(fail)
    },
  },
  'an error whose event is cancelled': {
    later: ['later'],
    end(edit) {
      addEventListener('error', (event) => event.preventDefault() ?? carryOn(edit))
      setTimeout(fail)
    },
  },
  'a rejection whose event is cancelled': {
    later: ['later'],
    end(edit) {
      addEventListener('unhandledrejection', (event) => event.preventDefault() ?? carryOn(edit))
      reject()
    },
  },
}

export const NODE_ENDINGS = { ...COMMON, ...NOT_IN_DENO }
export const DENO_ENDINGS = { ...COMMON, ...ONLY_IN_DENO }
