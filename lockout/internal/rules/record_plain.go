package rules

import (
	"encoding"
	"encoding/json"
	"reflect"
	"strconv"
	"strings"
	"time"
	"unicode/utf8"
)

// This file reads a record as encode writes it, several times faster than encoding/json does: every sign-in reads one.
// It follows the struct, so a new field needs nothing here. It declines all that it isn't sure of, such as a space, an escape,
// a null or keys in another order. Then encoding/json decides, which alone says what is damage.

// readPlain leaves the record half filled if it declines.
func (r *record) readPlain(data []byte) bool {
	in := plainText{data: data, text: string(data)}
	return utf8.Valid(data) && plainRecord(&in, reflect.ValueOf(r).Elem()) && in.at == len(data)
}

var plainRecord = plainReaderOf(reflect.TypeFor[record]())

// plainText holds its input twice, so that strings are cut from one copy.
type plainText struct {
	data []byte
	text string
	at   int
}

func (in *plainText) skip(token string) (found bool) {
	if found = strings.HasPrefix(in.text[in.at:], token); found {
		in.at += len(token)
	}
	return found
}

// upTo takes a value that ends before the first such byte.
func (in *plainText) upTo(ends func(byte) bool) string {
	start, end := in.at, in.at
	for end < len(in.text) && !ends(in.text[end]) {
		end++
	}
	in.at = end
	return in.text[start:end]
}

func (in *plainText) quoted() (text string, ok bool) {
	ok = in.skip(`"`)
	text = in.upTo(func(b byte) bool { return b == '"' || b == '\\' || b < ' ' })
	return text, ok && in.skip(`"`)
}

// each reads an array or an object that is not empty.
func (in *plainText) each(open, end string, item func() bool) bool {
	for more := in.skip(open); more && item(); more = in.skip(",") {
		if in.skip(end) {
			return true
		}
	}
	return false
}

// plainReader fills a value that is still zero.
type plainReader func(in *plainText, v reflect.Value) bool

func plainReaderOf(t reflect.Type) plainReader {
	switch kind := t.Kind(); {
	case t == reflect.TypeFor[time.Time]():
		return func(in *plainText, v reflect.Value) bool {
			start := in.at
			_, ok := in.quoted()
			return ok && v.Addr().Interface().(*time.Time).UnmarshalJSON(in.data[start:in.at]) == nil
		}
	case t == reflect.TypeFor[sourceCounter]():
		return func(in *plainText, v reflect.Value) bool {
			start := in.at
			list := in.upTo(func(b byte) bool { return b == ']' })
			return strings.HasPrefix(list, "[") && in.skip("]") && v.Addr().Interface().(*sourceCounter).UnmarshalJSON(in.data[start:in.at]) == nil
		}
	case reflect.PointerTo(t).Implements(reflect.TypeFor[json.Unmarshaler]()), reflect.PointerTo(t).Implements(reflect.TypeFor[encoding.TextUnmarshaler]()):
	case kind == reflect.String:
		return func(in *plainText, v reflect.Value) bool {
			text, ok := in.quoted()
			v.SetString(text)
			return ok
		}
	case kind == reflect.Bool:
		return func(in *plainText, v reflect.Value) bool {
			v.SetBool(in.skip("true"))
			return v.Bool() || in.skip("false")
		}
	case kind == reflect.Int:
		return func(in *plainText, v reflect.Value) bool {
			digits := in.upTo(func(b byte) bool { return b < '0' || b > '9' })
			n, err := strconv.Atoi(digits)
			v.SetInt(int64(n))
			return err == nil && (digits == "0" || digits[0] != '0')
		}
	case kind == reflect.Pointer:
		read := plainReaderOf(t.Elem())
		return func(in *plainText, v reflect.Value) bool {
			v.Set(reflect.New(t.Elem()))
			return read(in, v.Elem())
		}
	case kind == reflect.Slice:
		return plainSlice(plainReaderOf(t.Elem()))
	case kind == reflect.Map && t.Key().Kind() == reflect.String:
		return plainMap(plainReaderOf(t.Key()), plainReaderOf(t.Elem()))
	case kind == reflect.Struct:
		return plainStruct(t)
	}
	return func(*plainText, reflect.Value) bool { return false }
}

func plainSlice(read plainReader) plainReader {
	return func(in *plainText, v reflect.Value) bool {
		v.Grow(4)
		return in.each("[", "]", func() bool {
			v.Grow(1)
			v.SetLen(v.Len() + 1)
			return read(in, v.Index(v.Len()-1))
		})
	}
}

func plainMap(readKey, read plainReader) plainReader {
	return func(in *plainText, v reflect.Value) bool {
		v.Set(reflect.MakeMap(v.Type()))
		return in.each("{", "}", func() bool {
			key, value := reflect.New(v.Type().Key()).Elem(), reflect.New(v.Type().Elem()).Elem()
			ok := readKey(in, key) && in.skip(":") && read(in, value)
			v.SetMapIndex(key, value)
			return ok
		})
	}
}

func plainStruct(t reflect.Type) plainReader {
	type field struct {
		key   string
		index []int
		read  plainReader
	}
	var fields []field
	for _, f := range reflect.VisibleFields(t) {
		if name, _, _ := strings.Cut(f.Tag.Get("json"), ","); name != "" && name != "-" {
			fields = append(fields, field{`"` + name + `":`, f.Index, plainReaderOf(f.Type)})
		}
	}
	return func(in *plainText, v reflect.Value) bool {
		left := fields
		return in.each("{", "}", func() bool {
			for i, f := range left {
				if in.skip(f.key) {
					left = left[i+1:]
					return f.read(in, v.FieldByIndex(f.index))
				}
			}
			return false
		})
	}
}
