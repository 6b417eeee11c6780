import { afterEach, expect, it, jest } from '@jest/globals';
import { Controller, ForbiddenException, Post } from '@nestjs/common';
import { IsInt } from 'class-validator';
import { busboyParser, MultipartBody, RequestPart, type MultipartParser } from 'nestjs-multipart';
import { PartHead } from '../../lib/parser/part-head.js';
import { startApp } from '../support/app.js';
import { field } from '../support/body.js';
import { EchoController } from '../support/echo.js';

class Counted {
  @IsInt() n!: number;
}

@Controller()
class TypedController {
  @Post('part') part(@RequestPart('n') _n: number) {}
  @Post('dto') dto(@MultipartBody() _dto: Counted) {}
}

const wrapping: MultipartParser = { open: (boundary, sink) => busboyParser.open(boundary, sink) };
const bug = () => {
  throw new TypeError('a bug');
};

afterEach(() => void jest.restoreAllMocks());

async function expectLogged500(path: string, parser?: MultipartParser) {
  const app = await startApp({
    controllers: [EchoController, TypedController],
    options: { parser },
  });
  const { status, raw } = await app.post(path, [field('n', '12345')]);
  expect(status).toBe(500);
  expect(raw.toString()).not.toContain('a bug');
  expect(app.logs).toEqual([expect.stringMatching(/^error .*a bug/)]);
}

it.each([busboyParser, wrapping])('answers a bug in reading with a logged 500 (%#)', (parser) => {
  jest.spyOn(PartHead.prototype, 'single').mockImplementation(bug);
  return expectLogged500('/echo', parser);
});

it.each(['/part', '/dto'])('answers a bug in converting for %s with a logged 500', (path) => {
  const { isSafeInteger } = Number;
  jest
    .spyOn(Number, 'isSafeInteger')
    .mockImplementation((n) => (n === 12345 ? bug() : isSafeInteger(n)));
  return expectLogged500(path);
});

it.each<[string, MultipartParser]>([
  ['open', { open: bug }],
  ['write', { open: () => ({ write: bug, end() {} }) }],
  ['end', { open: () => ({ write() {}, end: bug }) }],
])("answers what a custom parser's %s() throws with a 400", async (_method, parser) => {
  const app = await startApp({ controllers: [EchoController], options: { parser } });
  expect((await app.post('/echo', [field('a', '1')])).body).toMatchObject({
    statusCode: 400,
    code: 'MALFORMED_MULTIPART',
    message: expect.stringContaining('a bug'),
  });
  expect(app.logs).toEqual([]);
});

it("passes on a custom parser's HttpException", async () => {
  const open = () => {
    throw new ForbiddenException();
  };
  const app = await startApp({ controllers: [EchoController], options: { parser: { open } } });
  expect((await app.post('/echo', [])).status).toBe(403);
});
