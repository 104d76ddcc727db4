package fallback

import (
	"bytes"
	"encoding/binary"
	"errors"
	"fmt"
	"hash/fnv"
	"math"
	"os"
	"slices"
)

// bbolt trusts its pages: one wrong page number makes it loop until memory runs out, and its own check
// runs in a goroutine whose faults nobody can catch. So the tree is walked here before bbolt follows it.

// bbolt's private layout, in the machine's byte order. A test fails on any upgrade of bbolt, so that it is compared again.
const (
	pageHeaderSize, elementSize, bucketHeaderSize = 16, 16, 16
	branchPage, leafPage, freelistPage            = 0x01, 0x02, 0x10
	bucketElement                                 = 0x01
	// Offsets in a meta page, after its header.
	rootAt, freelistAt, pageCountAt, commitAt, checksumAt = 16, 32, 40, 48, 56
	noFreelist                                            = math.MaxUint64
	// maxDepth is far beyond any real tree.
	maxDepth = 64
)

var native = binary.NativeEndian

type pageWalk struct {
	file     *os.File
	pageSize int
	claimed  []bool
}

func verifyPages(path string, pageSize int) error {
	file, err := os.Open(path)
	if err != nil {
		return err
	}
	defer func() { _ = file.Close() }()
	w := &pageWalk{file: file, pageSize: pageSize}
	meta, err := w.claimTree()
	if err != nil {
		return err
	}
	return w.freelist(native.Uint64(meta[freelistAt:]))
}

// claimTree marks the pages of the last commit, and returns its meta page.
func (w *pageWalk) claimTree() (meta []byte, err error) {
	if meta, err = w.newestMeta(); err == nil {
		w.claimed = make([]bool, native.Uint64(meta[pageCountAt:]))
		_, _, err = w.tree(native.Uint64(meta[rootAt:]), 0)
	}
	return meta, err
}

// newestMeta insists on both. With one, bbolt would silently go back a commit, which may hold a lock.
func (w *pageWalk) newestMeta() (newest []byte, _ error) {
	for page := range 2 {
		meta := make([]byte, checksumAt+8)
		if _, err := w.file.ReadAt(meta, int64(page*w.pageSize+pageHeaderSize)); err != nil {
			return nil, errors.New("it is cut short")
		}
		sum := fnv.New64a()
		_, _ = sum.Write(meta[:checksumAt])
		if sum.Sum64() != native.Uint64(meta[checksumAt:]) {
			return nil, fmt.Errorf("meta page %d fails its checksum", page)
		}
		end := int64(native.Uint64(meta[pageCountAt:])) * int64(w.pageSize)
		if _, err := w.file.ReadAt(make([]byte, 1), end-1); err != nil {
			return nil, errors.New("it is cut short")
		}
		if newest == nil || native.Uint64(meta[commitAt:]) > native.Uint64(newest[commitAt:]) {
			newest = meta
		}
	}
	return newest, nil
}

func (w *pageWalk) claim(id uint64) error {
	if id < 2 || id >= uint64(len(w.claimed)) || w.claimed[id] {
		return fmt.Errorf("page %d is outside the file, or used twice", id)
	}
	w.claimed[id] = true
	return nil
}

// read returns a page together with those that it spills into.
func (w *pageWalk) read(id uint64) ([]byte, error) {
	if err := w.claim(id); err != nil {
		return nil, err
	}
	offset, page := int64(id)*int64(w.pageSize), make([]byte, w.pageSize)
	if _, err := w.file.ReadAt(page, offset); err != nil {
		return nil, err
	}
	if native.Uint64(page) != id {
		return nil, fmt.Errorf("page %d has the wrong number", id)
	}
	overflow := uint64(native.Uint32(page[12:]))
	for n := range overflow {
		if err := w.claim(id + 1 + n); err != nil {
			return nil, err
		}
	}
	page = slices.Grow(page, int(overflow)*w.pageSize)[:int(1+overflow)*w.pageSize]
	_, err := w.file.ReadAt(page[w.pageSize:], offset+int64(w.pageSize))
	return page, err
}

func (w *pageWalk) tree(id uint64, depth int) (first, last []byte, err error) {
	page, err := w.read(id)
	if err != nil {
		return nil, nil, err
	}
	return w.node(page, depth)
}

var errMalformedPage = errors.New("a page is malformed")

// node returns the lowest and the highest key under a page.
func (w *pageWalk) node(page []byte, depth int) (first, last []byte, err error) {
	if len(page) < pageHeaderSize || depth > maxDepth {
		return nil, nil, errMalformedPage
	}
	kind, count := native.Uint16(page[8:]), int(native.Uint16(page[10:]))
	if kind != leafPage && (kind != branchPage || count == 0) || pageHeaderSize+count*elementSize > len(page) {
		return nil, nil, errMalformedPage
	}
	for i := range count {
		element := w.leafElement
		if kind == branchPage {
			element = w.branchElement
		}
		low, high, err := element(page[pageHeaderSize+i*elementSize:], depth+1)
		if err != nil {
			return nil, nil, err
		}
		if bytes.Compare(low, last) <= 0 {
			return nil, nil, errors.New("its keys are out of order")
		}
		if last = high; i == 0 {
			first = low
		}
	}
	return first, last, nil
}

// An element's offsets count from its own start, so it comes with the rest of its page.
func (w *pageWalk) branchElement(element []byte, depth int) (low, high []byte, err error) {
	start, keySize := uint64(native.Uint32(element)), uint64(native.Uint32(element[4:]))
	if start+keySize > uint64(len(element)) {
		return nil, nil, errMalformedPage
	}
	low, high, err = w.tree(native.Uint64(element[8:]), depth)
	if err == nil && !bytes.Equal(low, element[start:start+keySize]) {
		err = errors.New("its index doesn't match its keys")
	}
	return low, high, err
}

func (w *pageWalk) leafElement(element []byte, depth int) (low, high []byte, err error) {
	flags, start := native.Uint32(element), uint64(native.Uint32(element[4:]))
	keyEnd := start + uint64(native.Uint32(element[8:]))
	end := keyEnd + uint64(native.Uint32(element[12:]))
	if end > uint64(len(element)) {
		return nil, nil, errMalformedPage
	}
	switch value := element[keyEnd:end]; {
	case flags == 0:
	case flags != bucketElement || len(value) < bucketHeaderSize:
		err = errMalformedPage
	case native.Uint64(value) == 0:
		// A small bucket has its only page inside the value.
		_, _, err = w.node(value[bucketHeaderSize:], depth)
	default:
		_, _, err = w.tree(native.Uint64(value), depth)
	}
	return element[start:keyEnd], element[start:keyEnd], err
}

// freelist makes sure that no page in use would be handed out again.
func (w *pageWalk) freelist(id uint64) error {
	if id == noFreelist {
		return nil
	}
	page, err := w.read(id)
	if err != nil {
		return err
	}
	count, ids := uint64(native.Uint16(page[10:])), page[pageHeaderSize:]
	if count == math.MaxUint16 {
		count, ids = native.Uint64(ids), ids[8:]
	}
	if native.Uint16(page[8:]) != freelistPage || count > uint64(len(ids)/8) {
		return errMalformedPage
	}
	for i := range count {
		if err := w.claim(native.Uint64(ids[8*i:])); err != nil {
			return err
		}
	}
	return nil
}
