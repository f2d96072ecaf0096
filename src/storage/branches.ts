// The message tree beside the current branch.
import type { BranchPoint } from '../protocol/control.js';
import { within, type Database } from './database.js';
import type { MessageLink } from './messages.js';
import type { SessionRecord } from './records.js';

/** The session's messages from position `first` on, without content. */
async function linksFrom(
  db: Database,
  session: SessionRecord,
  first: number,
  filter: object = {},
): Promise<MessageLink[]> {
  const position = { $gte: first, $lt: session.messageCount };
  const nodes = await db.messages
    .find({ ...within(session), position, ...filter }, 'position parent messageId role')
    .sort({ position: 1 })
    .lean();
  return nodes.map(({ position, parent, messageId, role }) => ({
    position,
    parent,
    id: messageId,
    role,
  }));
}

export async function findLink(
  db: Database,
  session: SessionRecord,
  position: number,
): Promise<MessageLink | undefined> {
  if (position >= session.messageCount) return undefined;
  return (await linksFrom(db, session, position, { position }))[0];
}

/**
 * For each link, the positions of the messages that can stand in its place, oldest first. A reply
 * is stored anew when its calls are answered, and only one version of it counts.
 */
export async function alternativesOf(
  db: Database,
  session: SessionRecord,
  links: MessageLink[],
): Promise<number[][]> {
  const parents = links.map(({ parent }) => parent);
  const first = Math.min(...parents.map((parent) => (parent ?? -1) + 1));
  const children = new Map<number | null, MessageLink[]>(parents.map((parent) => [parent, []]));
  if (links.length > 0) {
    for (const child of await linksFrom(db, session, first, { parent: { $in: parents } }))
      children.get(child.parent)!.push(child);
  }
  const outdated = await continuedFurtherDown(db, session, [...children.values()]);
  return links.map((link) => {
    const versions = new Map<string | number, number>();
    for (const { id, role, position } of children.get(link.parent)!) {
      if (outdated.has(position) && id !== link.id) continue;
      if (role !== 'assistant') versions.set(position, position);
      else versions.set(id, id === link.id ? link.position : position);
    }
    return [...versions.values()];
  });
}

/** Replies whose later version stands below the user messages that have steered it. */
async function continuedFurtherDown(
  db: Database,
  session: SessionRecord,
  families: MessageLink[][],
): Promise<Set<number>> {
  const replies = families
    .filter((family) => family.some(({ role }) => role === 'user'))
    .flatMap((family) => family.filter(({ role }) => role === 'assistant'));
  if (replies.length === 0) return new Set();
  const later = await linksFrom(db, session, Math.min(...replies.map(({ position }) => position)));
  const byPosition = new Map(later.map((link) => [link.position, link]));
  const startOf = ({ parent }: MessageLink, floor: number): number | null => {
    const above = parent === null ? undefined : byPosition.get(parent);
    return above?.role === 'user' && above.position > floor ? startOf(above, floor) : parent;
  };
  const isContinued = ({ id, parent, position }: MessageLink): boolean =>
    later.some(
      (one) => one.id === id && one.parent !== parent && startOf(one, position) === parent,
    );
  return new Set(replies.filter(isContinued).map(({ position }) => position));
}

export async function branchPointsOf(
  db: Database,
  session: SessionRecord,
  links: MessageLink[],
): Promise<BranchPoint[]> {
  const alternatives = await alternativesOf(db, session, links);
  return links.flatMap(({ id, position }, at) => {
    const positions = alternatives[at]!;
    if (positions.length < 2) return [];
    return [{ messageId: id, ids: positions.map(String), index: positions.indexOf(position) }];
  });
}

/** The newest message below the one at `position`, or below a later version of that reply. */
export async function newestBelow(
  db: Database,
  session: SessionRecord,
  position: number,
): Promise<number | undefined> {
  const [root, ...later] = await linksFrom(db, session, position);
  if (root?.position !== position) return undefined;
  const below = new Set([position]);
  for (const link of later) {
    const isVersion =
      root.role === 'assistant' && link.id === root.id && link.parent === root.parent;
    if (isVersion || (link.parent !== null && below.has(link.parent))) below.add(link.position);
  }
  return [...below].at(-1);
}
