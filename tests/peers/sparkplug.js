// "decode": lines of hex to lines of JSON. "encode": the reverse.
const codec = require("sparkplug-payload").get("spBv1.0");
const plain = (_, value) => (value && value.low !== undefined ? Number(value.toString()) : value);
for (const line of require("fs").readFileSync(0, "utf8").split("\n").filter(Boolean)) {
  console.log(
    process.argv[2] === "decode"
      ? JSON.stringify(codec.decodePayload(Buffer.from(line, "hex")), plain)
      : Buffer.from(codec.encodePayload(JSON.parse(line))).toString("hex"),
  );
}
