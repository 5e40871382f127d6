package codec

import (
	"encoding/json"
	"errors"
	"net/http"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/gitlabci/gitlabci/internal/errs"
)

func bodyOf(text string) Body {
	return Body{Data: []byte(text), Header: http.Header{"Content-Type": {"text/x"}}, Redact: hidingSecret}
}

func TestEncode(t *testing.T) {
	t.Parallel()
	encoded, err := Encode(map[string]any{"b": json.Number("1.50"), "a": "<é>"})
	require.NoError(t, err)
	assert.Equal(t, `{"a":"<é>","b":1.50}`, string(encoded))

	_, err = Encode("\xff")
	assert.ErrorIs(t, err, errs.ErrInvalid)
}

type refusesAll struct{}

func (*refusesAll) UnmarshalJSON([]byte) error { return errors.New("not s3cret") }

func TestDecodeSaysWhatCameAndQuotesNoValue(t *testing.T) {
	t.Parallel()
	for text, want := range map[string]string{
		" ": "an empty body", "\uFEFFnull\n": "null where a value is due", "<title>s3cret</title>": `an HTML page titled "*" where`, "<p>": "an HTML page where",
		`{"a":["s3cret"]}`: "field a cannot be read as ", `"s3cret"`: "the JSON cannot be read as", `{} s3cret`: `(type "text/x") is not JSON`,
	} {
		var into struct {
			A int `json:"a"`
		}
		for _, err := range []error{bodyOf(text).Decode(&into, Lenient()), bodyOf(text).Decode(&into, Standard(nil))} {
			require.ErrorIs(t, err, errs.ErrUnexpectedResponse, text)
			assert.ErrorContains(t, err, want)
			assert.NotContains(t, err.Error(), "s3cret")
		}
	}
	assert.EqualError(t, bodyOf("1").Decode(new(refusesAll), Standard(nil)), "unexpected response: not *")
}

func TestStandardRulesAreThoseOfEncodingJSON(t *testing.T) {
	t.Parallel()
	var into struct{ Count json.Number }
	require.NoError(t, bodyOf(`{"count":1.50}`).Decode(&into, Standard(nil)))
	assert.Equal(t, json.Number("1.50"), into.Count)
}

func TestCheckAcknowledgement(t *testing.T) {
	t.Parallel()
	for text, want := range map[string][2]bool{"": {true, true}, `{"a":1,"a":2}`: {true, true}, "OK": {false, true}, "<html>": {false, false}} {
		body := bodyOf(text)
		assert.Equal(t, want, [2]bool{body.CheckAcknowledgement("POST") == nil, body.CheckAcknowledgement("DELETE") == nil}, text)
	}
	file := bodyOf("<html>")
	file.Header.Set("Content-Disposition", `inline; filename="a.html"`)
	assert.NoError(t, file.CheckAcknowledgement("GET"))
}

func FuzzCheckItemCount(f *testing.F) {
	for _, seed := range []string{"[1]", "[1,2,3]", "[1,2,3,4]", `[[1,2,3,4],"a,b,c,d"]`, `{"a":1,"b":2,"c":3,"d":4}`, "[{},{},{},{}", " [ null,null,null,null ] "} {
		f.Add(seed)
	}
	f.Fuzz(func(t *testing.T, text string) {
		err := CheckItemCount([]byte(text), 3)
		var items []json.RawMessage
		if json.Unmarshal([]byte(text), &items) == nil {
			require.Equal(t, len(items) > 3, errors.Is(err, errs.ErrTooLarge), err)
		}
	})
}

func TestSecretsAreTheStringsUnderATellingName(t *testing.T) {
	t.Parallel()
	const body = `{"ref":"main","token":"a","n":{"token":["b",1,{"name":"c"}]},"list":["token"]}`
	assert.Equal(t, []string{"a", "b", "c"}, Secrets([]byte(body), func(path string) bool { return strings.Contains(path, "token") }))
}
