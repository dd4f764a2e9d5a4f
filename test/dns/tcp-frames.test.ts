import fc from 'fast-check';
import { expect, it } from 'vitest';
import { tcpFrame, TcpFrameReader } from '../../dns/tcp-frames.js';

it('finds the same messages however the stream is cut and whenever it is read', () => {
  const messages = fc.array(fc.uint8Array({ maxLength: 300, size: 'max' }).map((bytes) => Buffer.from(bytes)));
  const steps = fc.array(fc.tuple(fc.integer({ min: 1, max: 400 }), fc.nat(2)), { minLength: 1 });
  fc.assert(
    fc.property(messages, steps, (sent, steps) => {
      const stream = Buffer.concat(sent.map(tcpFrame));
      const reader = new TcpFrameReader();
      const received = [];
      const read = (most) => {
        for (let message; most-- > 0 && (message = reader.next());) received.push(message);
      };
      for (let at = 0, step = 0; at < stream.length; step++) {
        const [size, reads] = steps[step % steps.length];
        reader.push(stream.subarray(at, (at += size)));
        read(reads);
      }
      read(Infinity);
      expect(received).toEqual(sent);
    }),
    { seed: 7766 },
  );
});
