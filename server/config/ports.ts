/** For an address that is given without a port. */
export const DEFAULT_PORTS = { listen: 5300, secondary: 53, admin: 8053 } as const;
