package codec

import (
	"encoding/json"
	"strings"
	"testing"
	"unicode"
	"unicode/utf8"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
)

func unredacted(text string) string { return text }

func FuzzErrorBody(f *testing.F) {
	for _, seed := range []string{
		`{"message":{"a":{"b":["c",1,true,null]}}}`, `{"error":"e","error_description":"d","scope":"s"}`, `[[["x"]]]`,
		"<html><title>a\x1b&amp;</title>", "Retry later\n", "\xff",
	} {
		f.Add([]byte(seed))
	}
	f.Fuzz(func(t *testing.T, body []byte) {
		message, _ := ReadError(body, unredacted)
		require.False(t, IsWebPage(body) && json.Valid(body))
		require.True(t, utf8.ValidString(message))
		require.False(t, strings.ContainsFunc(message, unicode.IsControl))
		require.LessOrEqual(t, utf8.RuneCountInString(message), maxMessageLength)
	})
}

func hidingSecret(text string) string { return strings.ReplaceAll(text, "s3cret", "*") }

func TestReadError(t *testing.T) {
	t.Parallel()
	type fields = map[string][]string
	for _, c := range []struct {
		body, message string
		fields        fields
	}{
		{`{"message":["s3cret",1.5,true,null]}`, "*; 1.5; true", nil},
		{`{"message":{"s3cret":{"b":["\u00733cret"]},"base":"no"}}`, "no; *.b: *", fields{"*.b": {"*"}, "base": {"no"}}},
		{`{"message":{"error":"Too often"}}`, "Too often", nil},
		{`{"error":"e","error_description":"s3cret","scope":"s3cret"}`, "e: *; scope: *", nil},
		{`{"detail":"other"}`, "detail: other", nil},
		{`[[[[[[[[[["too deep"]]]]]]]]]]`, "", nil},
		{"\uFEFFplain\x1b\ns3cret", "plain *", nil},
		{`<h1 class="x">a &amp; s3cret</h1>`, "a & *", nil},
		{strings.Repeat("x", 396) + "s3cret and more", strings.Repeat("x", 396) + "* a…", nil},
	} {
		message, fields := ReadError([]byte(c.body), hidingSecret)
		assert.Equal(t, c.message, message)
		assert.Equal(t, c.fields, fields)
	}
}

func TestIsWebPage(t *testing.T) {
	t.Parallel()
	for body, want := range map[string]bool{
		"\uFEFF\r\n<!doctype html>": true, "<h1>Error</h1>": true, `<?xml version="1.0"?><html>`: true,
		"": false, "404 page not found": false, `{"message":"<html>"}`: false, "<Error><Code>": false, `<?xml?><Error xmlns="x">`: false,
	} {
		assert.Equal(t, want, IsWebPage([]byte(body)), body)
	}
}
