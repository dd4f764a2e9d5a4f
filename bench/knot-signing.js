/** Knot signing as we do by default, on every core. */
import { availableParallelism } from 'node:os';

export const KNOT_POLICY = `
policy:
  - id: signed
    algorithm: ecdsap256sha256
    nsec3: on
    nsec3-iterations: 0
    nsec3-salt-length: 0
    signing-threads: ${availableParallelism()}`;

/** Lines for the zone. */
export const KNOT_SIGNING = `    dnssec-signing: on
    dnssec-policy: signed`;
