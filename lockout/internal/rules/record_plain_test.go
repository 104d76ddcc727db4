package rules

import (
	"encoding/json"
	"reflect"
	"slices"
	"testing"
	"time"
)

// readsPlain fails if the quick reader takes what encoding/json refuses, or reads it otherwise.
func readsPlain(t *testing.T, data []byte) bool {
	t.Helper()
	var quick, usual record
	if !quick.readPlain(data) {
		return false
	}
	if err := usual.readJSON(data); err != nil || !reflect.DeepEqual(quick, usual) {
		t.Fatalf("%q is read as\n%+v, and by encoding/json as\n%+v, %v", data, quick, usual, err)
	}
	return true
}

// fill leaves nothing zero that is stored.
func fill(t *testing.T, v reflect.Value) {
	switch kind := v.Kind(); {
	case v.Type() == reflect.TypeFor[time.Time]():
		v.Set(reflect.ValueOf(time.Date(2026, 1, 2, 3, 4, 5, 678e6, time.UTC)))
	case kind == reflect.String:
		v.SetString("é")
	case kind == reflect.Bool:
		v.SetBool(true)
	case kind == reflect.Int:
		v.SetInt(10)
	case kind == reflect.Pointer:
		v.Set(reflect.New(v.Type().Elem()))
		fill(t, v.Elem())
	case kind == reflect.Slice:
		v.Set(reflect.MakeSlice(v.Type(), 1, 1))
		fill(t, v.Index(0))
	case kind == reflect.Map:
		key, value := reflect.New(v.Type().Key()).Elem(), reflect.New(v.Type().Elem()).Elem()
		fill(t, key)
		fill(t, value)
		v.Set(reflect.MakeMap(v.Type()))
		v.SetMapIndex(key, value)
	case kind == reflect.Struct:
		for field, value := range v.Fields() {
			if field.IsExported() || field.Anonymous {
				fill(t, value)
			}
		}
	default:
		t.Fatalf("plainReaderOf and this test must learn of %v", v.Type())
	}
}

func recordWithEveryField(t *testing.T) []byte {
	var r record
	fill(t, reflect.ValueOf(&r).Elem())
	return must(json.Marshal(&r))
}

func TestEveryFieldIsReadTheQuickWay(t *testing.T) {
	equal(t, "taken", readsPlain(t, recordWithEveryField(t)), true)
}

func TestQuickReaderAgreesAfterEverySlip(t *testing.T) {
	sound, taken := recordWithEveryField(t), 0
	for at := range sound {
		for _, put := range []string{"", `"`, `\`, ",", ":", "{", "}", "[", "]", "0", "-", ".", "e", " ", "\n", "\xff", "null", "true", "99999999999999999999"} {
			for cut := range 2 {
				if readsPlain(t, slices.Concat(sound[:at], []byte(put), sound[at+cut:])) {
					taken++
				}
			}
		}
		equal(t, "a part is taken", readsPlain(t, sound[:at]), false)
	}
	if taken <= len(sound) {
		t.Error("no changed record was taken, so nothing was compared")
	}
	for _, odd := range []string{
		`{"unlocks":1,"unlocks":2}`, `{"Unlocks":1}`, `{"writes":[]}`, `{"writes":["a",]}`, `{"writes":["a""b"]}`, `{"counters":{}}`,
		`{"counters":{"A":{"failures":1},"A":{"consecutive":1}}}`, `{"sources":{"a":null}}`, `{"sources":{"a":[[1],1,1,1,1,1]}}`, `{"sources":{"a":[1,1,1,1,1,null]}}`,
	} {
		readsPlain(t, []byte(odd))
	}
}
