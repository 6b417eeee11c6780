import { describe, expect, it } from '@jest/globals';
import { useApp } from '../support/app.js';
import { encode, field, file, latin1, type Part } from '../support/body.js';
import { EchoController } from '../support/echo.js';

const app = useApp({ controllers: [EchoController] });

/** Sends a body whole and byte by byte, and returns the one answer both must get. */
async function echo(body: Buffer | string, contentType = 'multipart/form-data; boundary=XbX') {
  const whole = typeof body === 'string' ? latin1(body) : body;
  const headers = { 'content-type': contentType };
  const answer = await app.send('/echo', { body: whole, headers });
  const split = await app.send('/echo', {
    body: [...whole].map((byte) => Buffer.of(byte)),
    headers,
  });
  expect(split.body).toEqual(answer.body);
  return answer.body;
}

const one = (headers: string, content = 'x') =>
  `--XbX\r\n${headers}\r\n\r\n${content}\r\n--XbX--\r\n`;
const disposition = (parameters: string) => one(`Content-Disposition: form-data; ${parameters}`);
const malformed = { statusCode: 400, code: 'MALFORMED_MULTIPART' };

describe('filenames', () => {
  it.each([
    [`filename*0="long "; filename*1=name.txt`, 'long name.txt'],
    [`filename*1*=%A9.txt; filename*0*=utf-8'fr'caf%C3`, 'café.txt'],
    [`filename*=iso-8859-1'en'%A3%20rates`, '£ rates'],
    [`filename*="UTF-8''%E2%82%AC"`, '€'],
    [`filename*=UTF-8''50%2522`, '50%22'],
    [`filename*=UTF-8''..%2F..%2Fup`, 'up'],
    [`filename="=?utf-8?B?ww==?= =?utf-8?B?qQ==?=.txt"`, 'é.txt'],
    [`filename="=?koi8-r?Q?=CD=C9=D2?= and =?ISO-2022-JP?B?GyRCJCIbKEI=?="`, 'мир and あ'],
    [`filename="a=?b.txt"`, 'a=?b.txt'],
    [`filename="a;b=c.txt"`, 'a;b=c.txt'],
    [`filename="two%0D%0Alines"`, 'two\r\nlines'],
    [`filename = my file.txt `, 'my file.txt'],
    [`filename="\\\\server\\share\\a.txt"`, 'a.txt'],
    [`filename="folder\\"`, ''],
    [`filename=".."`, ''],
    [`filename="\x80 5.txt"`, '€ 5.txt'],
  ])('reads %s', async (parameter, filename) => {
    expect(await echo(disposition(`name="f"; ${parameter}`))).toMatchObject([
      { name: 'f', filename },
    ]);
  });

  it.each([
    `filename="a"b.txt"`,
    `filename="open`,
    `filename=a;b.txt`,
    `filename="a"; filename="b"`,
    `name="g"`,
    `filename*0=a; filename*2=c`,
    `filename*=no-charset`,
    `filename*=utf-8''%zz`,
    `filename*=utf-8''%FF`,
    `filename*=nope''%E9`,
    `filename="=?utf-8?B?!!!?="`,
    `filename="a\x1bb"`,
    `filename="a\x00b"`,
  ])('refuses %j rather than shorten it', async (parameter) => {
    expect(await echo(disposition(`name="f"; ${parameter}`))).toMatchObject(malformed);
  });

  it('applies a _charset_ field to the parts before it', async () => {
    const body =
      '--XbX\r\nContent-Disposition: form-data; name="\xec"; filename="\xec\xe8\xf0"\r\n\r\nx\r\n' +
      '--XbX\r\nContent-Disposition: form-data; name="a"\r\n\r\n\xec\r\n' +
      one('Content-Disposition: form-data; name="_charset_"', 'windows-1251');
    expect(await echo(body)).toMatchObject([{ name: 'м', filename: 'мир' }, { value: 'м' }, {}]);
  });
});

describe('charsets', () => {
  // Each sample is a spot where the WHATWG table and a common decoder differ, or a plain letter.
  it.each([
    ['ibm866', '\x80', 'А'],
    ['iso-8859-2', '\xa3', 'Ł'],
    ['iso-8859-3', '\xa1', 'Ħ'],
    ['iso-8859-4', '\xa2', 'ĸ'],
    ['iso-8859-5', '\xb0', 'А'],
    ['iso-8859-6', '\xc7', 'ا'],
    ['iso-8859-7', '\xe1', 'α'],
    ['iso-8859-8', '\xe0', 'א'],
    ['iso-8859-8-i', '\xe0', 'א'],
    ['iso-8859-10', '\xbf', 'ŋ'],
    ['iso-8859-13', '\xc0', 'Ą'],
    ['iso-8859-14', '\xa1', 'Ḃ'],
    ['iso-8859-15', '\xa4', '€'],
    ['iso-8859-16', '\xaa', 'Ș'],
    ['koi8-r', '\xc1', 'а'],
    ['koi8-u', '\xae', 'ў'],
    ['macintosh', '\x80', 'Ä'],
    ['windows-874', '\xa1', 'ก'],
    ['windows-1250', '\x8a', 'Š'],
    ['windows-1251', '\xc0', 'А'],
    ['windows-1252', '\x80', '€'],
    ['latin1', '\x93', '“'],
    ['windows-1253', '\xe1', 'α'],
    ['windows-1254', '\xf0', 'ğ'],
    ['windows-1255', '\xe0', 'א'],
    ['windows-1256', '\xc7', 'ا'],
    ['windows-1257', '\xc0', 'Ą'],
    ['windows-1258', '\xd0', 'Đ'],
    ['x-mac-cyrillic', '\x80', 'А'],
    ['x-user-defined', '\x80', '\uf780'],
    ['gbk', '\x81\x5c', '乗'],
    ['gb18030', '\x94\x39\xfc\x36', '😀'],
    ['big5', '\xb3\x5c', '許'],
    ['euc-jp', '\xa4\xa2', 'あ'],
    ['iso-2022-jp', '\x1b$B$"\x1b(B', 'あ'],
    ['shift_jis', '\x95\x5c', '表'],
    ['euc-kr', '\x81\x41', '갂'],
    ['cp949', '\xb0\xa1', '가'],
  ])('decodes fields and filenames in %s', async (charset, raw, text) => {
    const body =
      `--XbX\r\nContent-Disposition: form-data; name="a"\r\n\r\n${raw}\r\n` +
      disposition(`name="f"; filename="${raw.replace('"', '%22')}"`);
    expect(await echo(body, `multipart/form-data; boundary=XbX; charset=${charset}`)).toMatchObject(
      [{ value: text }, { filename: text }],
    );
  });

  it.each([
    ['utf-16be', '\x01\x7c', 'ż'],
    ['utf-16', '\xfe\xff\x01\x7c', 'ż'],
    ['windows-1252', '\xef\xbb\xbf\xc3\xa9', 'é'],
    ['utf-8', '\xff\xfea\x00', 'a'],
    ['utf-8', '\xef\xbf\xbd', '\ufffd'],
  ])('decodes a field labelled %s, a byte-order mark first', async (charset, raw, value) => {
    const body = encode([field('a', latin1(raw), `text/plain; charset=${charset}`)]);
    expect(await echo(body)).toMatchObject([{ value }]);
  });

  it.each([
    ['utf-8', 'caf\xe9'],
    ['shift_jis', '\x82'],
    ['utf-16le', 'a'],
  ])('names %s when the bytes are not valid in it', async (charset, raw) => {
    const body = encode([field('a', latin1(raw), `text/plain; charset=${charset}`)]);
    const message = expect.stringContaining(charset);
    expect(await echo(body)).toMatchObject({ code: 'UNREADABLE_PART', part: 'a', message });
  });
});

describe('transfer encodings', () => {
  const encoded = (encoding: string, content: string) => {
    const part = file('f', content);
    return encode([
      { ...part, headers: [...part.headers, `Content-Transfer-Encoding: ${encoding}`] },
    ]);
  };

  it.each([
    ['BASE64', 'YQ==', 'a'],
    ['base64', 'YW\r\nI', 'ab'],
    ['base64', '', ''],
    ['quoted-printable', 'a =3d b \t\r\nc= \r\nd=', 'a = b\r\ncd'],
    ['quoted-printable', '=00=FF \rx', '\x00\xff \rx'],
  ])('decodes %s %j', async (encoding, sent, content) => {
    expect(await echo(encoded(encoding, sent))).toMatchObject([{ content }]);
  });

  it.each([
    ['base64', 'YW*j'],
    ['base64', 'YQ==YQ=='],
    ['base64', 'YWJjZ'],
    ['quoted-printable', 'a=ZZ'],
    ['quoted-printable', 'a=4'],
  ])('refuses %s %j', async (encoding, sent) => {
    expect(await echo(encoded(encoding, sent))).toMatchObject({ ...malformed, part: 'f' });
  });

  it('answers 415 for an encoding it does not know', async () => {
    expect(await echo(encoded('x-uuencode', 'a'))).toMatchObject({ statusCode: 415, part: 'f' });
  });

  it('answers 415 for a Content-Encoding on the request or a part', async () => {
    const headers = { 'content-encoding': 'gzip' };
    expect((await app.post('/echo', [file('f')], { headers })).body).toMatchObject({
      statusCode: 415,
      message: expect.stringContaining('gzip'),
    });
    const part = one('Content-Disposition: form-data; name="a"\r\nContent-Encoding: br');
    expect(await echo(part)).toMatchObject({ statusCode: 415, part: 'a' });
  });
});

describe('framing', () => {
  const named = 'Content-Disposition: form-data; name="a"';

  it.each([
    ['content that starts like the closing delimiter', one(named, 'x\r\n--XbX--more')],
    ['a part after the closing delimiter', one(named) + one(named)],
    [
      'a first delimiter behind a byte-order mark',
      `\xef\xbb\xbf--XbX\r\n${named}\r\n\r\n1\r\n${one(named)}`,
    ],
    ['a delimiter inside the headers', `--XbX\r\n${named}\r\n${one(named)}`],
    ['two delimiters in a row', `--XbX\r\n${one(named)}`],
    ['two dispositions', one(`${named}\r\n${named}`)],
    ['a broken part type', one(`${named}\r\nContent-Type: png`)],
    ['a bare LF in the headers', one(`${named}\nX: y`)],
    ['an empty name', disposition('name=""')],
  ])('refuses %s', async (_title, body) => {
    expect(await echo(body)).toMatchObject(malformed);
  });

  it('names the parts of mixed and related bodies by position when nothing else does', async () => {
    const body = '--XbX\r\n\r\nfirst\r\n' + one('Content-Type: image/png');
    expect(await echo(body, 'multipart/related; boundary=XbX')).toMatchObject([
      { name: '0', value: 'first' },
      { name: '1', filename: '' },
    ]);
  });

  it('joins repeated headers and decodes their text', async () => {
    const [part] = await echo(one(`${named}\r\nX-Tag: \xc3\xa9 \r\nx-tag: 2\r\n__proto__: p`));
    expect(Object.entries(part.headers).slice(1)).toEqual([
      ['x-tag', 'é, 2'],
      ['__proto__', 'p'],
    ]);
  });

  const group = (parts: Part[], boundary: string) =>
    field('docs', encode(parts, boundary), `multipart/mixed; boundary=${boundary}`);

  it('refuses a second level of nesting, and a nested body that is cut short', async () => {
    expect(await echo(encode([group([group([file('f')], 'two')], 'one')]))).toMatchObject(
      malformed,
    );
    const cut = field('docs', '--in\r\n\r\nabc', 'multipart/mixed; boundary=in');
    expect(await echo(encode([cut]))).toMatchObject({ ...malformed, part: 'docs' });
  });

  it('keeps a multipart file, such as a saved e-mail, whole', async () => {
    const mail = encode([field('a', '1')], 'in');
    const body = encode([file('f', mail, 'mail.eml', 'multipart/mixed; boundary=in')]);
    expect(await echo(body)).toMatchObject([{ filename: 'mail.eml', content: mail.toString() }]);
  });
});
