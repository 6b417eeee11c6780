import { describe, expect, it } from '@jest/globals';
import { memoryStorage } from 'nestjs-multipart/testing';
import { startApp } from '../support/app.js';
import { blocksIn, loadExample, PAGES, sectionsOf } from '../support/recipes.js';
import { SECRET } from '../support/staging-app.js';

const ROUTE = /^\s*@(?:Get|Post|Put|Patch|Delete|All)\(/m;
const MODULE = /\bMultipartModule\.forRoot\(/;

const examples = PAGES.flatMap((page) =>
  sectionsOf(page).flatMap(({ heading, text }) => {
    const code = blocksIn(text).join('\n');
    const hasRoute = ROUTE.test(code);
    return hasRoute || MODULE.test(code) ? { page, heading, hasRoute } : [];
  }),
);

describe('under strict, and with no warning, the manual starts', () => {
  it.each(examples)('$page: $heading', async ({ page, heading, hasRoute }) => {
    const { controllers, providers, options } = await loadExample(page, heading);
    expect(controllers.length > 0).toBe(hasRoute);
    const staging = { secret: SECRET, owner: () => 'ada', storage: memoryStorage() };
    // One at a time, since a page may show two versions of a route.
    for (const own of hasRoute ? controllers.map((each) => [each]) : [[]]) {
      const app = await startApp({
        controllers: own,
        providers,
        options: { staging, ...options, strict: true },
      });
      await app.close();
      expect(app.logs).toEqual([]);
    }
  });
});
