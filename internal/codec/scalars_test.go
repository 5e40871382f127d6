package codec

import (
	"testing"
	"time"

	"github.com/go-json-experiment/json"
	"github.com/stretchr/testify/assert"

	"github.com/gitlabci/gitlabci/internal/errs"
)

type (
	seconds float64
	percent float64
	prose   string
)

var scalarRules = Lenient(json.UnmarshalFunc(ReadFloat[seconds]), json.UnmarshalFunc(ReadOptionalFloat[percent]),
	json.UnmarshalFromFunc(ReadText[prose]), json.UnmarshalFromFunc(ReadWithoutNull[string]))

func assertReads[T any](t *testing.T, readable map[string]T, unreadable ...string) {
	t.Helper()
	var into struct{ V T }
	for text, want := range readable {
		into.V = *new(T)
		assert.NoError(t, bodyOf(`{"V":`+text+`}`).Decode(&into, scalarRules), text)
		assert.Equal(t, want, into.V, text)
	}
	for _, text := range unreadable {
		into.V = *new(T)
		assert.ErrorIs(t, bodyOf(`{"V":`+text+`}`).Decode(&into, scalarRules), errs.ErrUnexpectedResponse, text)
	}
}

func TestOddNumbersAndBools(t *testing.T) {
	t.Parallel()
	assertReads(t, map[string]int64{"9007199254740993": 9007199254740993, `" 7 "`: 7, `"\u0037"`: 7, "7.00": 7, `""`: 0, "null": 0},
		"7.5", `".0"`, "9223372036854775808", "true")
	assertReads(t, map[string]seconds{"1.5": 1.5, `"1.5"`: 1.5, "null": 0}, `"NaN"`, `"Inf"`, "1e999", "[]")
	assertReads(t, map[string]*percent{"0": new(percent(0)), `"81.5"`: new(percent(81.5)), `""`: nil, "null": nil}, `"most"`)
	assertReads(t, map[string]bool{"true": true, `"true"`: true, `"false"`: false, "null": false}, "1", `"yes"`)
}

func TestOddTimes(t *testing.T) {
	t.Parallel()
	day := time.Date(2026, 3, 1, 0, 0, 0, 0, time.UTC)
	assertReads(t, map[string]time.Time{`"2026-03-01T00:00:00.000Z"`: day, `"2026-03-01 00:00:00 UTC"`: day, `"2026-03-01"`: day, `""`: {}},
		`"today"`, `"2026-03-01T00:00:00+24:00"`, "1")
	for _, text := range []string{`"2026-03-01 01:00:00 +0100"`, `"2026-03-01T01:00:00+0100"`} {
		var at time.Time
		assert.NoError(t, readTime([]byte(text), &at))
		assert.Equal(t, day, at.UTC())
	}
}

func TestOddMapsListsAndTexts(t *testing.T) {
	t.Parallel()
	assertReads(t, map[string]map[string]string{`{"a":"b"}`: {"a": "b"}, `"{\"a\":\"b\"}"`: {"a": "b"}, `""`: nil}, `"a"`, `"cut`)
	assertReads(t, map[string][]*string{`[null,"a",null]`: {new("a")}}, "{}")
	assertReads(t, map[string]prose{
		`"a"`: "a", "null": "", "7": "7", `["a",["b"],null]`: "a\nb", `{"type":"E","at":null,"lines":["a","b"]}`: "type: E\nat:\nlines: a\nb",
	}, `["cut`)
}
