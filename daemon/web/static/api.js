const PATIENCE_MS = 40000;

/** The daemon answered, and said no. */
export class Refused extends Error {}

export function address(route, parameters = {}) {
  const given = Object.entries(parameters).filter(([, value]) => value != null);
  return `api/${route}?${new URLSearchParams(given)}`;
}

export async function get(route, parameters) {
  const reply = await fetch(address(route, parameters), { signal: AbortSignal.timeout(PATIENCE_MS) });
  const body = await reply.json();
  if (!reply.ok) throw new Refused(body.error);
  return body;
}

const latest = new Map();

/** Asks again only when the parameters or the archive's `revision` differ from the last time. */
export async function getChanged(route, parameters, revision) {
  const key = JSON.stringify([parameters, revision]);
  if (latest.get(route)?.key !== key) latest.set(route, { key, body: await get(route, parameters) });
  return latest.get(route).body;
}

export const forget = () => latest.clear();
