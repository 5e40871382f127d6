package webhook_test

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"io"
	"log/slog"
	"net/http"
	"net/http/httptest"
	"strings"
	"sync/atomic"
	"testing"
	"testing/iotest"
	"testing/synctest"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/gitlabci/gitlabci"
	"github.com/gitlabci/gitlabci/gitlabcitest"
	"github.com/gitlabci/gitlabci/webhook"
)

const token, smallBody = "open sesame", `{"object_kind":"pipeline"}`

// receiver is a handler that counts its calls. Each call runs handle, if it is set.
type receiver struct {
	handler http.Handler
	calls   atomic.Int64
	handle  func(context.Context, *webhook.Event) error
}

func newReceiver(t *testing.T, opts webhook.Options) *receiver {
	t.Helper()
	r := &receiver{}
	var err error
	r.handler, err = webhook.NewHandler(opts, func(ctx context.Context, event *webhook.Event) error {
		if r.calls.Add(1); r.handle == nil {
			return nil
		}
		return r.handle(ctx, event)
	})
	require.NoError(t, err)
	return r
}

func (r *receiver) serve(request *http.Request) *httptest.ResponseRecorder {
	answer := httptest.NewRecorder()
	r.handler.ServeHTTP(answer, request)
	return answer
}

// delivery has the token, and then the given names and values of headers.
func delivery(body string, header ...string) *http.Request {
	request := httptest.NewRequest("POST", "/", strings.NewReader(body))
	request.Header.Set("X-Gitlab-Token", token)
	for i := 0; i < len(header); i += 2 {
		request.Header.Set(header[i], header[i+1])
	}
	return request
}

func TestNewHandlerRefusesBadOptions(t *testing.T) {
	t.Parallel()
	for cause, opts := range map[string]webhook.Options{
		"needs a Token":              {},
		"Token is blank":             {Token: "\n"},
		"must be whsec_":             {SigningToken: "hunter22"},
		"in Base64":                  {Token: token, SigningToken: "whsec_hunter2!"},
		"a key":                      {SigningToken: "whsec_"},
		"PreviousToken needs":        {PreviousToken: "hunter2", SigningToken: signingToken},
		"PreviousToken is blank":     {Token: token, PreviousToken: " "},
		"PreviousSigningToken needs": {Token: token, PreviousSigningToken: signingToken},
		"PreviousSigningToken must":  {SigningToken: signingToken, PreviousSigningToken: "hunter22"},
		"MaxBodySize":                {Token: token, MaxBodySize: -1},
		"MaxSignatureAge":            {Token: token, MaxSignatureAge: -1},
	} {
		handler, err := webhook.NewHandler(opts, func(context.Context, *webhook.Event) error { return nil })
		assert.Nil(t, handler)
		require.ErrorIs(t, err, gitlabci.ErrInvalid, cause)
		assert.ErrorContains(t, err, cause)
		assert.NotContains(t, err.Error(), "hunter2")
	}
	_, err := webhook.NewHandler(webhook.Options{Token: token}, nil)
	assert.ErrorIs(t, err, gitlabci.ErrInvalid)
}

func TestHandlerPassesOnTheEventAndTheContext(t *testing.T) {
	t.Parallel()
	r := newReceiver(t, webhook.Options{Token: token + "\n"})
	want := parse(t, fixture(t, "job"))
	r.handle = func(ctx context.Context, event *webhook.Event) error {
		assert.Equal(t, want, event)
		assert.Equal(t, t.Context(), ctx)
		return nil
	}
	for _, header := range []string{"Idempotency-Key", "Webhook-Id"} {
		want.ID = "in " + header
		assert.Equal(t, 200, r.serve(delivery(string(want.Body), header, want.ID).WithContext(t.Context())).Code)
	}
	assert.EqualValues(t, 2, r.calls.Load())
}

func TestHandlerAnswersWithoutACall(t *testing.T) {
	t.Parallel()
	with := func(request *http.Request, change func(*http.Request)) *http.Request {
		change(request)
		return request
	}
	unreadable := func(r *http.Request) { r.Body = io.NopCloser(iotest.ErrReader(errors.New("cut off"))) }
	large := smallBody + strings.Repeat(" ", 101-len(smallBody))
	for name, c := range map[string]struct {
		request *http.Request
		status  int
		text    string
	}{
		"a GET":                     {with(delivery(""), func(r *http.Request) { r.Method = "GET" }), 405, "POST"},
		"a wrong token":             {with(delivery(smallBody, "X-Gitlab-Token", token+"!"), unreadable), 401, "token"},
		"no token":                  {with(delivery(smallBody), func(r *http.Request) { clear(r.Header) }), 401, "token"},
		"a declared large body":     {with(delivery(large), unreadable), 413, "100 bytes"},
		"a chunked large body":      {with(delivery(large), func(r *http.Request) { r.ContentLength = -1 }), 413, "100 bytes"},
		"a cut body":                {with(delivery(smallBody), unreadable), 400, "cut off"},
		"a broken body":             {delivery(`{"object_kind":"build","build_id":[]}`), 400, "build_id"},
		"a template with a kind":    {delivery(`{"object_kind":"pipeline","result":"failed"}`), 400, "template"},
		"a template of only a kind": {delivery(smallBody, "X-Gitlab-Event", "Pipeline Hook"), 400, "template"},
		"a push dressed as a job":   {delivery(`{"object_kind":"build","build_id":1}`, "X-Gitlab-Event", "Push Hook"), 200, ""},
		"a template":                {delivery(`{"text":"hi"}`, "X-Gitlab-Event", "Pipeline Hook"), 400, "template"},
		"another kind":              {delivery(`{"object_kind":"push"}`), 200, ""},
		"another kind's template":   {delivery(`{"text":"hi"}`, "X-Gitlab-Event", "Push Hook"), 200, ""},
	} {
		var log bytes.Buffer
		r := newReceiver(t, webhook.Options{Token: token, MaxBodySize: 100, Logger: slog.New(slog.NewTextHandler(&log, nil))})
		answer := r.serve(c.request)
		assert.Equal(t, c.status, answer.Code, name)
		assert.Contains(t, answer.Body.String(), c.text, name)
		assert.Contains(t, log.String(), c.text, name)
		assert.NotContains(t, log.String()+answer.Body.String(), token, name)
		assert.Zero(t, r.calls.Load(), name)
	}
	assert.Equal(t, 200, newReceiver(t, webhook.Options{Token: token, MaxBodySize: 101}).serve(delivery(large)).Code)
}

func TestFailureOrPanicIsA500ThatCanBeResent(t *testing.T) {
	t.Parallel()
	for name, fail := range map[string]func() error{
		"an error": func() error { return errors.New("the database is down") },
		"a panic":  func() error { panic("the database is down") },
	} {
		var log bytes.Buffer
		r := newReceiver(t, webhook.Options{Token: token, Logger: slog.New(slog.NewTextHandler(&log, nil))})
		r.handle = func(context.Context, *webhook.Event) error { return fail() }
		answer := r.serve(keyed("a"))
		assert.Equal(t, 500, answer.Code, name)
		assert.NotContains(t, answer.Body.String(), "database", name)
		assert.Contains(t, log.String(), "the database is down", name)

		r.handle = nil
		assert.Equal(t, 200, r.serve(keyed("a")).Code, name)
		assert.EqualValues(t, 2, r.calls.Load(), name)
	}
}

func TestEventWakesAWatch(t *testing.T) {
	t.Parallel()
	synctest.Test(t, func(t *testing.T) {
		server := gitlabcitest.NewServer(gitlabcitest.WithoutNetwork())
		defer server.Close()
		client, project := server.Client(), server.AddProject("group/app", gitlabcitest.Job{Name: "test", Duration: 10 * time.Minute})
		wake := make(chan struct{}, 1)
		handler, err := webhook.NewHandler(webhook.Options{Token: "shh"}, func(context.Context, *webhook.Event) error {
			select {
			case wake <- struct{}{}:
			default:
			}
			return nil
		})
		require.NoError(t, err)
		_, err = client.Hooks.Create(t.Context(), project, &gitlabci.CreateHookOptions{URL: server.AddReceiver(handler), Token: "shh", PipelineEvents: true})
		require.NoError(t, err)

		start := time.Now()
		server.Push(project, "main")
		var last gitlabci.Status
		for change, err := range client.Pipelines.Watch(t.Context(), project, 1001, &gitlabci.WaitOptions{Interval: time.Hour, Wake: wake}) {
			require.NoError(t, err)
			last = change.Pipeline.Status
		}
		assert.Equal(t, gitlabci.StatusSuccess, last)
		assert.Equal(t, 10*time.Minute, time.Since(start))
	})
}

// A receiver's own tests may put anything in the header.
func TestHandlerGoesByTheBodyIfTheHeaderIsNotGitLabs(t *testing.T) {
	t.Parallel()
	r, kind := newReceiver(t, webhook.Options{Token: token}), ""
	r.handle = func(_ context.Context, event *webhook.Event) error {
		kind = event.Kind
		return nil
	}
	assert.Equal(t, 200, r.serve(delivery(`{"object_kind":"build","build_id":1}`, "X-Gitlab-Event", "job")).Code)
	assert.Equal(t, "build", kind)
}

// An event that was asked for must not be lost in silence.
func TestHandlerNamesTheTemplateOfAnotherKindThatIsWanted(t *testing.T) {
	t.Parallel()
	for _, body := range []string{`{"text":"hi"}`, `{"object_kind":"build","build_id":1}`} {
		answer := newReceiver(t, webhook.Options{Token: token, OtherKinds: true}).serve(delivery(body, "X-Gitlab-Event", "Push Hook"))
		assert.Equal(t, 400, answer.Code)
		assert.Contains(t, answer.Body.String(), "template")
	}
}

func TestHandlerHandsOverOtherKinds(t *testing.T) {
	t.Parallel()
	r := newReceiver(t, webhook.Options{Token: token, OtherKinds: true})
	var got []*webhook.Event
	r.handle = func(_ context.Context, event *webhook.Event) error {
		got = append(got, event)
		return nil
	}
	const push, member = `{"object_kind":"push","event_name":"other","builds":5}`, `{"event_name":"user_add_to_group"}`
	for _, c := range []struct {
		request *http.Request
		status  int
	}{
		{delivery(push, "Idempotency-Key", "a", "X-Gitlab-Event", "Push Hook"), 200},
		{delivery(push, "Idempotency-Key", "a", "X-Gitlab-Event", "Push Hook"), 200},
		{delivery(push, "Idempotency-Key", "b", "X-Gitlab-Token", "a guess"), 401},
		{delivery(push, "X-Gitlab-Event", "Pipeline Hook"), 400},
		{delivery(`{"event_name":"pipeline"}`), 400},
		{delivery(member, "X-Gitlab-Event", "Member Hook"), 200},
	} {
		assert.Equal(t, c.status, r.serve(c.request).Code)
	}
	require.Equal(t, []*webhook.Event{{ID: "a", Kind: "push", Body: []byte(push)}, {Kind: "user_add_to_group", Body: []byte(member)}}, got)
	assert.Contains(t, fmt.Sprintf("%+v", got[0]), "Kind:push")
	assert.Contains(t, got[0].LogValue().String(), "kind=push")
}
