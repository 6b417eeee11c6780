import { describe, expect, it } from '@jest/globals';
import { useApp } from '../support/app.js';
import { fixture, latin1 } from '../support/body.js';
import { EchoController } from '../support/echo.js';

const cases: any[] = JSON.parse(fixture('wire-cases.json').toString());
const app = useApp({ controllers: [EchoController], options: { maxInMemorySize: 200 } });

describe.each(cases)('$title', ({ contentType, body, parts, status, code }) => {
  const whole = latin1(body);

  async function check(chunks: Buffer | Buffer[]) {
    const answer = await app.send('/echo', {
      body: chunks,
      headers: { 'content-type': contentType },
    });
    if (status) {
      expect(answer.body).toMatchObject({
        statusCode: status,
        code: code ?? 'MALFORMED_MULTIPART',
      });
    } else {
      expect(answer.body).toMatchObject(parts);
    }
    return answer.body;
  }

  it('gives one answer whole, split at any byte, and byte by byte', async () => {
    const expected = await check(whole);
    for (let at = 1; at < whole.length; at++) {
      expect(await check([whole.subarray(0, at), whole.subarray(at)])).toEqual(expected);
    }
    expect(await check([...whole].map((byte) => Buffer.of(byte)))).toEqual(expected);
  });
});
