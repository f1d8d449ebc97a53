// How the tabs and workers that share a shelf find and reach each other.

import type { BackendOptions } from '../../store/backend.js'
import { failure } from '../abstract-level/failures.js'
import type { OpenOptions } from '../opening.js'
import { HolderLink } from '../shared/holder-link.js'
import { type Channel, newSession, type Transport } from '../shared/protocol/transport.js'
import { SharedStore } from '../shared/shared-store.js'
import { TabExitFiles } from './exit-files.js'
import { prefixFor } from './names.js'
import { tryOpenAsHolder } from './open.js'
import { Sessions } from './sessions.js'
import { TabChannel } from './tab-channel.js'

/** What a guest posts to the holder's inbox: who it is, and the channel on which it waits. */
type Request = [session: string, link: string]

export async function openShared(name: string, options: OpenOptions): Promise<SharedStore> {
  const transport = await enterTabs(name, options.backend)
  return new SharedStore(await HolderLink.join({ ...options, transport }), options)
}

async function enterTabs(name: string, { flag }: BackendOptions): Promise<Transport> {
  const sessions = new Sessions(name)
  const transport = transportOf(name, sessions)
  try {
    await sessions.enter(transport.session)
    if (flag === 'n') {
      await sessions.waitForCachedPages()
      await sessions.waitForExitFiles()
    }
    return transport
  } catch (error) {
    transport.close()
    throw failure('share', name, error)
  }
}

function transportOf(name: string, sessions: Sessions): Transport {
  const session = newSession()
  const exitFiles = new TabExitFiles(name)
  exitFiles.listen()
  const inboxOf = (owner: string) => new BroadcastChannel(prefixFor(name, 'inbox') + owner)
  // Opened long before this session can be the holder, as a channel loses what is posted while it is opening.
  const inbox = inboxOf(session)
  let hasLeft = false

  const channelTo = (other: string, link: string, end: 'guest' | 'holder'): Channel => {
    const channel = new TabChannel(prefixFor(name, 'link') + link, end)
    sessions.see(other)
    sessions.onEnd(other, channel.signal, () => channel.close())
    return channel
  }
  const leave = (): void => {
    hasLeft = true
    inbox.close()
    sessions.leave()
  }

  return {
    name,
    session,
    exitFiles,
    async connect() {
      const holder = await sessions.holder()
      if (!holder) return undefined
      const link = newSession()
      const channel = channelTo(holder, link, 'guest')
      const theirs = inboxOf(holder)
      theirs.postMessage([session, link] satisfies Request)
      theirs.close()
      return channel
    },
    tryHold: (options) => tryOpenAsHolder(name, options),
    serve(accept) {
      if (hasLeft) return
      inbox.onmessage = ({ data: [guest, link] }: MessageEvent<Request>) => accept(channelTo(guest, link, 'holder'))
      sessions.announce()
    },
    describeHolder: () => 'another tab or worker',
    others: () => sessions.others(),
    isAlive: (other) => sessions.isAlive(other),
    assertInPlace() {},
    leave,
    close() {
      leave()
      exitFiles.close()
      sessions.close()
    },
  }
}
