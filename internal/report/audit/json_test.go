package audit

import (
	"encoding/json"
	"reflect"
	"testing"

	"github.com/factorlock/factorlock/internal/report/words"
)

func TestEachFieldIsWrittenAsItsTagSays(t *testing.T) {
	entry := line{Version: formatVersion}
	check := func() {
		t.Helper()
		want, err := json.Marshal(&entry)
		if got := entry.appendJSON(nil); err != nil || string(got) != string(words.InertJSON(want)) {
			t.Fatalf("%v\n got %s\nwant %s", err, got, want)
		}
	}
	check()
	for _, field := range reflect.VisibleFields(reflect.TypeFor[line]()) {
		if !field.IsExported() {
			continue
		}
		value := reflect.ValueOf(&entry).Elem().FieldByIndex(field.Index)
		for _, sample := range []any{field.Name, true, 1 + field.Index[0], noon.Add(1e6), new(false), []string{"a", "<\u202e"}} {
			if v := reflect.ValueOf(sample); v.Kind() == value.Kind() {
				value.Set(v.Convert(field.Type))
			}
		}
		if value.IsZero() {
			t.Fatalf("this test has no sample for %s", field.Name)
		}
		check()
	}
	for b := range 256 {
		entry.User, entry.Source = string([]byte{'a', byte(b)}), string(rune(b))+string(rune(0x2000+b))
		check()
	}
}
