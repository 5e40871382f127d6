package gitlabci

import (
	"encoding/base64"
	stdjson "encoding/json"
	"fmt"
	"net/http"
	"net/url"
	"os"
	"path/filepath"
	"strings"
	"testing"
	"unicode/utf8"

	"github.com/go-json-experiment/json"
	"github.com/stretchr/testify/require"

	"github.com/gitlabci/gitlabci/internal/transport"
)

func unredacted(text string) string { return text }

func FuzzLink(f *testing.F) {
	f.Add(`<https://x/y?page=1>; rel="prev", <https://x/y?a=1,2&page=3>; rel="next"`, "3", "c=")
	f.Add(`<https://x/y?cursor=eyJ9&page=1>;REL=next`, "", "a b&<c>")
	f.Add(`<<>;rel="last next">`, "-1", "\x00")
	f.Fuzz(func(t *testing.T, link, number, cursor string) {
		next, err := readNextPage(http.Header{"Link": {link}, "X-Next-Page": {number}})
		if err == nil {
			require.False(t, next.number != 0 && next.keyset != nil)
			at := position{PerPage: maxPerPage, Row: max(next.number-1, 0) * maxPerPage, Keyset: next.keyset}
			_, err = parseCursor(at.cursor(), 0)
			require.NoError(t, err, "any position can be saved")
		}
		if cursor != "" && utf8.ValidString(cursor) {
			next, err = readNextPage(http.Header{"Link": {`<https://x/?cursor=` + url.QueryEscape(cursor) + `>; rel="next"`, link}})
			require.NoError(t, err)
			require.Equal(t, nextPage{keyset: map[string]string{"cursor": cursor}}, next)
		}
	})
}

func FuzzCursor(f *testing.F) {
	f.Add([]byte(`{"list":7,"per_page":20,"offset":true,"row":40,"total":90,"deletes":0,"after":5,"recent":[1]}`))
	f.Add([]byte(`{"list":7,"per_page":100,"keyset":{"cursor":"a"}}`))
	f.Add([]byte(`{"list":7,"per_page":0,"keyset":{"private_token":"a"},"row":-1}`))
	f.Fuzz(func(t *testing.T, body []byte) {
		for _, cursor := range []string{string(body), cursorPrefix + base64.RawURLEncoding.EncodeToString(body)} {
			at, err := parseCursor(cursor, 7)
			if err != nil {
				require.ErrorIs(t, err, ErrInvalid)
				continue
			}
			again, err := parseCursor(at.cursor(), 7)
			require.NoError(t, err)
			require.Equal(t, at.cursor(), again.cursor())
			page := (&walker[int]{at: at}).nextRequest()
			require.True(t, page.size > 0 && page.number >= 0)
			require.NotContains(t, page.keyset, "private_token")
		}
	})
}

func FuzzErrorBody(f *testing.F) {
	for _, seed := range []string{
		`{"message":{"a":{"b":["c",1,true,null]}}}`, `{"error":"e","error_description":"d","scope":"s"}`, `[[["x"]]]`,
		"<html><title>a\x1b&amp;</title>", "Retry later\n", "\xff",
	} {
		f.Add([]byte(seed))
	}
	f.Fuzz(func(t *testing.T, body []byte) {
		message, _ := readErrorBody(body, unredacted)
		require.True(t, utf8.ValidString(message))
		require.False(t, hasControl(message))
		require.LessOrEqual(t, utf8.RuneCountInString(message), maxMessageLength)
	})
}

func FuzzBaseURL(f *testing.F) {
	for _, seed := range []string{"gitlab.example.com", " HTTP://X:8080/a%20b/api/v4/\n", "https://u:p@[::1]/x?y#z", "x/%2F/.."} {
		f.Add(seed)
	}
	f.Fuzz(func(t *testing.T, typed string) {
		base, err := parseBaseURL(typed)
		if err != nil {
			require.ErrorIs(t, err, ErrInvalid)
			return
		}
		again, err := parseBaseURL(base.String() + apiRoot)
		require.NoError(t, err, base)
		require.Equal(t, base, again)

		target, err := url.Parse((&Client{config: &config{baseURL: base}}).url(get("/projects/:id", Project("a/b"))).String())
		require.NoError(t, err)
		require.True(t, transport.SameOrigin(base, target))
		require.True(t, strings.HasSuffix(target.RequestURI(), "/api/v4/projects/a%2Fb"), target)
	})
}

func FuzzWebURL(f *testing.F) {
	for _, seed := range []string{"a/b/-/pipelines/7/builds?x#y", "a/b/c.git", "a/b.git.git", "a/b .git", "a/b/jobs/9", "a/%2F/-/pipeline_schedules/0", "-/-/-", " /1", "1/%20"} {
		f.Add("https://gitlab.com/" + seed)
	}
	client, err := NewClient()
	require.NoError(f, err)
	f.Fuzz(func(t *testing.T, typed string) {
		at, err := client.ParseURL(typed)
		if err != nil {
			require.ErrorIs(t, err, ErrInvalid)
			return
		}
		require.GreaterOrEqual(t, min(at.PipelineID, at.JobID, at.ScheduleID), int64(0))
		escaped, err := at.Project.escaped("")
		require.NoError(t, err)
		require.Equal(t, url.PathEscape(string(at.Project)), escaped, "the project is the one that would be asked for")
		require.Contains(t, at.Project, "/")
	})
}

func FuzzContentRange(f *testing.F) {
	f.Add("bytes 5-9/10")
	f.Add("bytes 0-/*")
	f.Add("bytes */10")
	f.Fuzz(func(t *testing.T, header string) {
		if start, size, ok := parseContentRange(header); ok {
			require.True(t, start >= 0 && (size == -1 || start < size), "%d %d", start, size)
		}
	})
}

// survivesSaving reports whether body is a T, which must then come back from encoding/json whole.
func survivesSaving[T any](t *testing.T, body []byte) (value T, decoded bool) {
	t.Helper()
	if err := decodeReply(&transport.Reply{Body: body, Redact: unredacted}, &value, ownTypes); err != nil {
		require.ErrorIs(t, err, ErrUnexpectedResponse)
		return value, false
	}
	saved, err := stdjson.Marshal(value)
	require.NoError(t, err)
	var loaded T
	require.NoError(t, stdjson.Unmarshal(saved, &loaded))
	again, err := stdjson.Marshal(loaded)
	require.NoError(t, err)
	require.Equal(t, string(saved), string(again))
	return value, true
}

func FuzzLenientJSON(f *testing.F) {
	for _, name := range []string{"pipeline_list", "bridge_list", "schedule", "test_report", "variable"} {
		seed, err := os.ReadFile(filepath.Join("testdata", "replies", name+".json"))
		require.NoError(f, err)
		f.Add(seed)
	}
	f.Add([]byte(`[{"id":"1.0","coverage":"","duration":"1e3","tag":"true","created_at":"2026-03-01","commit":{"trailers":"{\"a\":\"b\"}"}}]`))
	f.Add([]byte(`{"coverage":"8.5","test_suites":[{"test_cases":[{"system_output":{"a":[null,{},1]}}]}]}`))
	f.Fuzz(func(t *testing.T, body []byte) {
		survivesSaving[Pipeline](t, body)
		survivesSaving[PipelineSchedule](t, body)
		survivesSaving[TestReport](t, body)
		survivesSaving[Variable](t, body)
		if jobs, decoded := survivesSaving[[]*Job](t, body); decoded {
			var leniently []*Job
			require.NoError(t, json.Unmarshal(trimReply(body), &leniently, ownTypes))
			require.Equal(t, fmt.Sprint(stdjson.Marshal(leniently)), fmt.Sprint(stdjson.Marshal(jobs)), "the short cut changes nothing")
		}
	})
}
