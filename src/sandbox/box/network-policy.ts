import { lookup } from 'node:dns/promises';
import { BlockList, isIPv6 } from 'node:net';
import { networkInterfaces } from 'node:os';
import type { NetworkPolicy } from '../../protocol/sandbox.js';

const WEB_PORTS = [80, 443];

const familyOf = (address: string): 'ipv4' | 'ipv6' => (isIPv6(address) ? 'ipv6' : 'ipv4');

const NOT_PUBLIC = new BlockList();
for (const range of [
  ...['0.0.0.0/8', '10.0.0.0/8', '100.64.0.0/10', '127.0.0.0/8', '169.254.0.0/16'],
  ...['172.16.0.0/12', '192.0.0.0/24', '192.168.0.0/16', '198.18.0.0/15', '224.0.0.0/3'],
  // Azure's platform address, then IPv6 with its ways to wrap an IPv4 address.
  ...['168.63.129.16/32', '::/96', '64:ff9b::/32', '2001::/32', '2002::/16', 'fc00::/6'],
]) {
  const [address, bits] = range.split('/') as [string, string];
  NOT_PUBLIC.addSubnet(address, Number(bits), familyOf(address));
}

export interface Destination {
  /** As a URL has it: in lower case, and an IPv6 address in brackets. */
  host: string;
  port: number;
}

const isLocalName = (host: string): boolean => /(^|\.)localhost$/.test(host);

/** The host's own address is not, as a connection to it passes no outer firewall. */
export function isPublic(address: string): boolean {
  const own = new BlockList();
  for (const one of Object.values(networkInterfaces()).flatMap((all) => all ?? []))
    own.addAddress(one.address, familyOf(one.address));
  return ![NOT_PUBLIC, own].some((list) => list.check(address, familyOf(address)));
}

/** `public`: only if its address is. Anyone can point a name under a wildcard at a private one. */
export function reachOf(policy: NetworkPolicy, to: Destination): 'none' | 'public' | 'any' {
  if (typeof policy === 'string') return policy === 'all' ? 'public' : 'none';
  const host = to.host.replace(/\.$/, '');
  const matching = policy.flatMap((rule) => {
    const [, name = '', port] = /^(.*?)(?::(\d+))?$/.exec(rule.toLowerCase())!;
    const portFits = port ? Number(port) === to.port : name === '*' || WEB_PORTS.includes(to.port);
    const nameFits = name.startsWith('*') ? host.endsWith(name.slice(1)) : host === name;
    return portFits && nameFits ? name : [];
  });
  if (matching.some((name) => !name.startsWith('*') || isLocalName(name))) return 'any';
  return matching.length > 0 ? 'public' : 'none';
}

/** The addresses to connect to. A forbidden name is not even looked up, as that would carry data. */
export async function allowedAddresses(policy: NetworkPolicy, to: Destination): Promise<string[]> {
  const reach = reachOf(policy, to);
  if (reach === 'none') return [];
  const found = isLocalName(to.host)
    ? [{ address: '127.0.0.1' }]
    : await lookup(to.host.replace(/^\[|\]$/g, ''), { all: true });
  return found.map(({ address }) => address).filter((one) => reach === 'any' || isPublic(one));
}
