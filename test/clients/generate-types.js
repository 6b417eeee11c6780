// Runs openapi-typescript on ./openapi.json. Its command line would type a file as a string.
import { readFileSync, writeFileSync } from 'node:fs';
import generate, { astToString } from 'openapi-typescript';
import ts from 'typescript';

const transform = ({ format }) =>
  format === 'binary' ? ts.factory.createTypeReferenceNode('Blob') : undefined;
const types = await generate(readFileSync('openapi.json', 'utf8'), { transform });
writeFileSync('paths.ts', astToString(types));
