import type { Case } from '../conformance/case.js';

export const filterOption = {
  type: 'string',
  array: true,
  requiresArg: true,
  describe: 'Only these cases: an id, a part of ids, or a pattern with *. May be repeated',
} as const;

export async function filteredCases(filters: readonly string[] = []): Promise<readonly Case[]> {
  const [{ suite }, { selectCases }] = await Promise.all([
    import('../conformance/suite/index.js'),
    import('../conformance/run/selection.js'),
  ]);
  return selectCases(
    suite(),
    filters.flatMap((filter) => filter.trim().split(/\s*,\s*/)),
  );
}
