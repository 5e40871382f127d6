package gitlabci_test

import (
	"errors"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/gitlabci/gitlabci"
)

var noRetries = gitlabci.WithRetry(gitlabci.RetryPolicy{MaxAttempts: 1})

func refusalOf(t *testing.T, reply responder) *gitlabci.APIError {
	t.Helper()
	var refusal *gitlabci.APIError
	require.ErrorAs(t, errOf(play(reply).client(t, noRetries).Pipelines.Latest(t.Context(), app, "main")), &refusal)
	return refusal
}

func TestErrorBodyInEveryShape(t *testing.T) {
	t.Parallel()
	type fields = map[string][]string
	for _, c := range []struct {
		body, message string
		fields        fields
	}{
		{`{"message":"404 Project Not Found"}`, "404 Project Not Found", nil},
		{`{"message":["one","two"]}`, "one; two", nil},
		{`{"message":{"ref":["is odd","is long"],"base":["No"]}}`, "No; ref: is odd; ref: is long", fields{"ref": {"is odd", "is long"}, "base": {"No"}}},
		{`{"message":{"job":{"name":["is taken"]}}}`, "job.name: is taken", fields{"job.name": {"is taken"}}},
		{`{"message":{"error":"Too often"}}`, "Too often", nil},
		{`{"error":"ref is missing"}`, "ref is missing", nil},
		{`{"error":"insufficient_scope","error_description":"Needs more","scope":"api"}`, "insufficient_scope: Needs more; scope: api", nil},
		{"Retry later\n", "Retry later", nil},
		{"<html><head><title>Down &amp; out</title></head><body>…</body></html>", "Down & out", nil},
		{"<?xml version=\"1.0\"?><Error><Code>Denied</Code><Message>Expired</Message></Error>", "Expired", nil},
		{"<html><body><p>Nothing of use</p></body></html>", "Bad Request", nil},
		{"", "Bad Request", nil},
		{`{"message":"a\u001b[2Jb\r\nc"}`, "a [2Jb c", nil},
		{strings.Repeat("é", 100_000), strings.Repeat("é", 399) + "…", nil},
	} {
		refusal := refusalOf(t, answer(400, c.body))
		assert.Equal(t, c.message, refusal.Message)
		assert.Equal(t, c.fields, refusal.Fields)
		assert.Equal(t, c.body[:min(len(c.body), 64<<10)], string(refusal.Body))
	}
}

func TestAPIErrorNamesTheRequest(t *testing.T) {
	t.Parallel()
	body := `{"message":"429 Slow down"}`
	refusal := refusalOf(t, answer(429, body, "X-Request-Id", "01ABC", "Retry-After", "60"))
	assert.Equal(t, &gitlabci.APIError{
		StatusCode: 429, Method: "GET", URL: host + "/api/v4" + inApp + "/pipelines/latest", Message: "429 Slow down",
		RequestID: "01ABC", RetryAfter: time.Minute, Body: []byte(body),
	}, refusal)
	assert.EqualError(t, refusal, "gitlabci: GET "+refusal.URL+": 429 Slow down (retry after 1m0s)")
}

func TestAPIErrorMatchesJustItsSentinels(t *testing.T) {
	t.Parallel()
	all := []error{
		gitlabci.ErrInvalid, gitlabci.ErrUnauthorized, gitlabci.ErrForbidden, gitlabci.ErrNotFound, gitlabci.ErrConflict, gitlabci.ErrRateLimited,
		gitlabci.ErrUnavailable, gitlabci.ErrOutcomeUnknown, gitlabci.ErrUnexpectedResponse, gitlabci.ErrTooLarge, errors.ErrUnsupported,
	}
	for _, c := range []struct {
		status int
		body   string
		want   []error
	}{
		{304, "", []error{gitlabci.ErrUnexpectedResponse}},
		{400, "", []error{gitlabci.ErrInvalid}},
		{400, `{"message":{"base":["Too many pipelines created in the last minute."]}}`, []error{gitlabci.ErrInvalid, gitlabci.ErrRateLimited}},
		{401, "", []error{gitlabci.ErrUnauthorized}},
		{403, "", []error{gitlabci.ErrForbidden}},
		{404, `{"message":"404 Not Found"}`, []error{gitlabci.ErrNotFound}},
		{404, "404 page not found", []error{gitlabci.ErrNotFound}},
		{404, `{ "error": "404 Not Found" }`, []error{errors.ErrUnsupported}},
		{405, "", nil},
		{409, "", []error{gitlabci.ErrConflict}},
		{412, "", []error{gitlabci.ErrConflict}},
		{413, "", []error{gitlabci.ErrTooLarge}},
		{422, "", []error{gitlabci.ErrInvalid}},
		{429, "", []error{gitlabci.ErrRateLimited}},
		{501, "", []error{gitlabci.ErrUnavailable, errors.ErrUnsupported}},
		{524, "", []error{gitlabci.ErrUnavailable}},
	} {
		refusal := refusalOf(t, answer(c.status, c.body))
		var got []error
		for _, sentinel := range all {
			if errors.Is(refusal, sentinel) {
				got = append(got, sentinel)
			}
		}
		assert.Equal(t, c.want, got, "%d %s", c.status, c.body)
	}
}

func TestJobTokenOnTheWrongRouteIsExplained(t *testing.T) {
	t.Parallel()
	const hint = "this route takes no job token"
	ask := func(reply responder, credential gitlabci.Option) string {
		return errOf(play(reply).client(t, credential).Pipelines.Latest(t.Context(), app, "")).Error()
	}
	noProject := answer(404, `{"message":"404 Project Not Found"}`)
	assert.Contains(t, ask(noProject, gitlabci.WithJobToken(token)), hint)
	assert.NotContains(t, ask(noProject, gitlabci.WithToken(token)), hint)
	assert.NotContains(t, ask(answer(403, ""), gitlabci.WithJobToken(token)), hint)
}
