/**
 * A zone's NSEC or NSEC3 records are kept apart from its names, under the owner's key with an empty label after the
 * apex. No name has such a key, so they sort together, after the apex and before every other name.
 */
import type { NameKey } from './name.js';

export type ChainKey = string;

export const chainKey = (apex: NameKey, owner: NameKey): ChainKey => `${apex}\0${owner.slice(apex.length)}`;

export const isChainKey = (apex: NameKey, key: string): boolean => key.charCodeAt(apex.length) === 0;

/** The owner that a chain key or a name's key stands for. */
export const ownerOf = (apex: NameKey, key: string): NameKey =>
  isChainKey(apex, key) ? apex + key.slice(apex.length + 1) : key;

/** Above every chain key, and below every name but the apex. */
export const chainEnd = (apex: NameKey): string => `${apex}\x01`;
