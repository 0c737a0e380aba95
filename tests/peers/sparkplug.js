// "decode": lines of hex to lines of JSON. "encode": the reverse.
const codec = require("sparkplug-payload").get("spBv1.0");
const plain = (_, value) => (value && value.low !== undefined ? Number(value.toString()) : value);
// As a host does, give each metric that has no type the one from the last birth.
const { Payload } = require("sparkplug-payload/lib/sparkplugPayloadProto").org.eclipse.tahu.protobuf;
const types = {};
function decode(bytes) {
  const raw = Payload.decode(bytes);
  const typed = raw.metrics.map((metric) => Object.hasOwn(metric, "datatype"));
  raw.metrics.forEach((metric, n) => {
    if (typed[n]) types[metric.name] = metric.datatype;
    else metric.datatype = types[metric.name];
  });
  const payload = codec.decodePayload(Payload.encode(raw).finish());
  payload.metrics.forEach((metric, n) => (metric.typed = typed[n]));
  return payload;
}
for (const line of require("fs").readFileSync(0, "utf8").split("\n").filter(Boolean)) {
  console.log(
    process.argv[2] === "decode"
      ? JSON.stringify(decode(Buffer.from(line, "hex")), plain)
      : Buffer.from(codec.encodePayload(JSON.parse(line))).toString("hex"),
  );
}
