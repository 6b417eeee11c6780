// Prints what V8 has made of a running app. It needs --allow-natives-syntax and --expose-gc.
import { setImmediate } from 'node:timers/promises';
import { Get, Req, Res } from '@nestjs/common';
import { MultipartModule } from 'nestjs-multipart';
import { createApp, decorate } from './plain-app.js';

const haveSameClass = new Function('a', 'b', 'return %HaveSameMap(a, b)');
const printInternals = new Function('value', '%DebugPrint(value)');
const seen = [];

class Plain {
  get(request, response) {
    seen.push([request, response]);
  }
}

const app = await createApp({
  imports: [MultipartModule.forRoot()],
  controllers: [decorate(Plain, { get: [Get(), Req(), Res({ passthrough: true })] })],
});

for (let tick = 0; tick < 50; tick++) await new Promise((resolve) => process.nextTick(resolve));
await setImmediate();
for (let collection = 0; collection < 4; collection++) globalThis.gc();

await app.listen(0, '127.0.0.1');
for (let request = 0; request < 20; request++) await (await fetch(await app.getUrl())).text();
const [[request, response], earlier] = seen.reverse();
console.error(
  JSON.stringify({
    shareClasses: haveSameClass(request, earlier[0]) && haveSameClass(response, earlier[1]),
    areLinked: (request.res ?? response) === response && (response.req ?? request) === request,
  }),
);
printInternals(process.nextTick);
await app.close();
