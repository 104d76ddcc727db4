package fallback

import (
	"encoding/binary"
	"errors"
	"hash/crc32"

	"go.etcd.io/bbolt"

	"github.com/factorlock/factorlock/lockout"
)

var castagnoli = crc32.MakeTable(crc32.Castagnoli)

func ownerSum(user lockout.User) uint32 {
	return crc32.Checksum([]byte(user.ID+"\x00"+user.Name+"\x00"+user.DN), castagnoli)
}

// encodeValue sums the owner and the record apart: damage to a record then affects its user alone.
func encodeValue(user lockout.User, record []byte) []byte {
	value := make([]byte, 0, 16+len(user.Name)+len(user.DN)+len(record))
	value = binary.BigEndian.AppendUint32(value, ownerSum(user))
	value = binary.BigEndian.AppendUint32(value, crc32.Checksum(record, castagnoli))
	for _, field := range []string{user.Name, user.DN} {
		value = append(binary.AppendUvarint(value, uint64(len(field))), field...)
	}
	return append(value, record...)
}

var errUnknownOwner = errors.New("the owner of a record can't be read")

func decodeValue(id string, value []byte) (lockout.User, []byte, error) {
	if len(value) < 8 {
		return lockout.User{}, nil, errUnknownOwner
	}
	user, rest := lockout.User{ID: id}, value[8:]
	for _, field := range []*string{&user.Name, &user.DN} {
		size, n := binary.Uvarint(rest)
		if n <= 0 || size > uint64(len(rest)-n) {
			return lockout.User{}, nil, errUnknownOwner
		}
		*field, rest = string(rest[n:n+int(size)]), rest[n+int(size):]
	}
	if binary.BigEndian.Uint32(value) != ownerSum(user) {
		return lockout.User{}, nil, errUnknownOwner
	}
	if binary.BigEndian.Uint32(value[4:]) != crc32.Checksum(rest, castagnoli) {
		// A changed digit would still parse, so the engine is shown something that can't.
		rest = []byte(`{"format":"factorlock","failed its checksum":true}`)
	}
	return user, rest, nil
}

func recordIn(records *bbolt.Bucket, id string) ([]byte, error) {
	value := records.Get([]byte(id))
	if value == nil {
		return nil, nil
	}
	_, record, err := decodeValue(id, value)
	return record, err
}
