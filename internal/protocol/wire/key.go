package wire

import "github.com/tinylib/msgp/msgp"

// oneLetter is the head of a string of one byte, as all keys are.
const oneLetter = 0xa1

// readKey stands in for msgp.ReadMapKeyZC in the generated code, where that took a twelfth of a transaction's instructions.
func readKey(data []byte) (key, rest []byte, err error) {
	if len(data) > 1 && data[0] == oneLetter {
		return data[1:2], data[2:], nil
	}
	return msgp.ReadMapKeyZC(data)
}

// kindOf returns the kind of the message that data starts with. Append writes it first, but any place will do.
func kindOf(data []byte) (uint8, error) {
	fields, rest, err := msgp.ReadMapHeaderBytes(data)
	key, value, _ := readKey(rest)
	if err != nil || fields == 0 || string(key) != "k" {
		value = msgp.Locate("k", data)
	}
	kind, _, err := msgp.ReadUint8Bytes(value)
	return kind, err
}
