// `next dev` asks the registry for its latest version, and has no setting against that.

const { fetch } = globalThis

globalThis.fetch = (resource, options) =>
  String(resource).endsWith('/dist-tags') ? Promise.reject(new Error('no check for updates')) : fetch(resource, options)
