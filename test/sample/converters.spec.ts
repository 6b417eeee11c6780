import { describe, expect, it } from '@jest/globals';
import { IsInt, IsOptional, IsString } from 'class-validator';
import { RequestPart } from 'nestjs-multipart';
import { CsvConverter } from '../../sample/src/converters/csv.converter.js';
import { XmlConverter } from '../../sample/src/converters/xml.converter.js';
import { file } from '../support/body.js';
import { routeOf } from '../support/forms.js';

// Every property is optional, so that only the converter can notice a misread.
class Line {
  @IsOptional() @IsInt() orderId?: number;
  @IsOptional() @IsString() text?: string;
}

async function read(content: string, type: string) {
  const options = { converters: [XmlConverter, CsvConverter] };
  const route = await routeOf([RequestPart('a', { type: [Line] }), Array], { options });
  return route.form(file('a', content, 'a', type));
}

describe('CSV', () => {
  it.each([
    ['orderId,text\n1,a', 'a'],
    ['Order ID;TEXT;\n1;a;', 'a'],
    ['order_id,text\n1,12" print', '12" print'],
    ['orderId,text\n1,"say ""a"", b"', 'say "a", b'],
  ])('reads %j', async (csv, text) => {
    expect(await read(csv, 'text/csv')).toEqual([{ Line: { orderId: 1, text } }]);
  });

  it.each([
    ['1,a\n2,b', /first row must name the columns: orderId, text/],
    ['orderId,text,\n1,a,b', /row 1/],
    ['orderId,text\n1,a\n2,b,c', /row 2/],
    ['orderId,text\n1', /row 1/],
    ['text,Text\na,b', /'text' twice/],
  ])('refuses %j', async (csv, message) => {
    expect(await read(csv, 'text/csv')).toMatchObject({
      code: 'UNREADABLE_PART',
      message: expect.stringMatching(message),
    });
  });
});

it('takes from XML its data, and not what speaks about the document', async () => {
  const xml = `<o:all xmlns:o="urn:a" xmlns:xsi="urn:b" xsi:schemaLocation="a b" count="1">
    <o:line xmlns="urn:a" orderId="1"><text xml:lang="en">a</text></o:line></o:all>`;
  expect(await read(xml, 'text/xml')).toEqual([{ Line: { orderId: 1, text: 'a' } }]);
});
