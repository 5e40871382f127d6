package gitlabcitest_test

import (
	"context"
	"encoding/json"
	"io"
	"log"
	"net/http"
	"net/http/httptest"
	"strings"
	"sync"
	"testing"
	"testing/synctest"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/gitlabci/gitlabci"
	"github.com/gitlabci/gitlabci/gitlabcitest"
	"github.com/gitlabci/gitlabci/webhook"
)

const (
	hooks        = inApp + "/hooks"
	firstHook    = hooks + "/401"
	allEvents    = "&pipeline_events=true&job_events=true&deployment_events=true"
	signingToken = "whsec_AAECAwQFBgcICQoLDA0ODxAREhMUFRYXGBkaGxwdHh8="
)

// inBubble runs a test in which all deliveries can be awaited.
func inBubble(t *testing.T, config jobs, test func(*testing.T, fixture), opts ...gitlabcitest.Option) {
	t.Helper()
	t.Parallel()
	synctest.Test(t, func(t *testing.T) {
		test(t, newFixture(t, config, append(opts, gitlabcitest.WithoutNetwork())...))
	})
}

type delivery struct {
	*http.Request
	body string
}

func (d delivery) object() (body object) {
	_ = json.Unmarshal([]byte(d.body), &body)
	return body
}

// inbox is a receiver. It answers with the status that the path names, or else 200.
type inbox struct {
	url  string
	mu   sync.Mutex
	kept []delivery
}

func (f fixture) inbox() *inbox {
	in := &inbox{}
	in.url = f.AddReceiver(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		body, _ := io.ReadAll(r.Body)
		in.mu.Lock()
		defer in.mu.Unlock()
		in.kept = append(in.kept, delivery{r, string(body)})
		switch r.URL.Path {
		case "/307":
			http.Redirect(w, r, in.url+"/elsewhere", http.StatusTemporaryRedirect)
		case "/500":
			http.Error(w, "out of order", http.StatusInternalServerError)
		}
	}))
	return in
}

// hook adds a hook to the project, and returns its receiver.
func (f fixture) hook(settings string) *inbox {
	f.t.Helper()
	in := f.inbox()
	f.expect("POST "+hooks+" url="+in.url+settings, 201)
	return in
}

// take returns what has come since the last call, once the server is at rest.
func (in *inbox) take() []delivery {
	synctest.Wait()
	in.mu.Lock()
	defer in.mu.Unlock()
	kept := in.kept
	in.kept = nil
	return kept
}

func TestDeliveryHasGitLabsHeaders(t *testing.T) {
	inBubble(t, jobs{{Name: "test", Hold: true}}, func(t *testing.T, f fixture) {
		in := f.inbox()
		f.expect("POST "+hooks+` {"url":"`+strings.Replace(in.url, "//", "//bot:p%40ss@", 1)+`/{secret}?a=1","token":"shh","pipeline_events":true,
			"url_variables":[{"key":"secret","value":"door"}],
			"custom_headers":[{"key":"X-Team","value":"ci"},{"key":"X-Gitlab-Event","value":"Other"}]}`, 201)
		f.expect("POST "+hooks+" pipeline_events=true&url="+in.url, 201)
		f.start()
		got := in.take()
		require.Len(t, got, 2)
		assert.Equal(t, "POST /door?a=1", got[0].Method+" "+got[0].RequestURI)
		for name, want := range map[string]string{
			"Content-Type": "application/json", "User-Agent": "GitLab/18.9.0", "X-Gitlab-Event": "Pipeline Hook", "X-Gitlab-Instance": f.URL,
			"X-Gitlab-Token": "shh", "X-Team": "ci", "Authorization": "Basic Ym90OnBAc3M=", "Webhook-Signature": "",
			"Webhook-Id": got[0].Header.Get("Idempotency-Key"), "Webhook-Timestamp": "946684800",
		} {
			assert.Equal(t, want, got[0].Header.Get(name), name)
		}
		for _, name := range []string{"Idempotency-Key", "X-Gitlab-Webhook-UUID", "X-Gitlab-Event-UUID"} {
			assert.Regexp(t, `^[0-9a-f]{8}-[0-9a-f]{4}-4[0-9a-f]{3}-[89ab][0-9a-f]{3}-[0-9a-f]{12}$`, got[0].Header.Get(name))
			assert.NotEqual(t, got[0].Header.Get(name), got[1].Header.Get(name))
		}
		assert.NotContains(t, got[1].Header, "X-Gitlab-Token")
	})
}

func TestEventsFollowTheClockWithoutARequest(t *testing.T) {
	inBubble(t, jobs{{Name: "test", Duration: time.Hour}}, func(t *testing.T, f fixture) {
		in := f.hook("&pipeline_events=true")
		f.start()
		time.Sleep(time.Hour)
		assert.Equal(t, "pipeline pending, pipeline running", summary(in.take()))
		// Workers queued the job and started the pipeline. Others sum it up, build the event and send it.
		time.Sleep(4*time.Second - 1)
		assert.Empty(t, in.take())
		time.Sleep(time.Nanosecond)
		assert.Equal(t, "pipeline success", summary(in.take()))
	}, gitlabcitest.WithLag(time.Second))
}

func TestRedirectIsNotFollowedAndFailureIsNotRepeated(t *testing.T) {
	inBubble(t, jobs{{Name: "test", Hold: true}}, func(t *testing.T, f fixture) {
		moved, broken := f.hook("/307&pipeline_events=true"), f.hook("/500&pipeline_events=true")
		f.start()
		time.Sleep(day)
		assert.Len(t, moved.take(), 1)
		assert.Len(t, broken.take(), 1)
		assert.Equal(t, "307", f.column(firstHook+"/events", "response_status"))
	})
}

func TestSilentReceiverIsGivenUpOn(t *testing.T) {
	inBubble(t, jobs{{Name: "test", Hold: true}}, func(_ *testing.T, f fixture) {
		url := f.AddReceiver(http.HandlerFunc(func(_ http.ResponseWriter, r *http.Request) {
			_, _ = io.ReadAll(r.Body)
			<-r.Context().Done()
		}))
		f.expect("POST "+hooks+" job_events=true&url="+url, 201)
		f.start()
		time.Sleep(15 * time.Second) // the second delivery is still under way when the server closes
		f.expect("GET "+firstHook+"/events?status=server_failure", 200, `"execution_duration":10,"response_status":"internal error"`)
	})
}

func TestReceiverOnLoopbackAcceptsTheSignatureAndMayCallBack(t *testing.T) {
	f := setUp(t, jobs{{Name: "test", Duration: time.Hour, Fail: true}}, gitlabcitest.WithTLS())
	seen := make(chan gitlabci.Status, 1)
	handler, err := webhook.NewHandler(webhook.Options{Token: "shh", SigningToken: signingToken}, func(ctx context.Context, event *webhook.Event) error {
		if event.Pipeline.Status != gitlabci.StatusFailed {
			return nil
		}
		job, err := f.Client().Jobs.Get(ctx, f.app, event.Pipeline.Jobs[0].ID)
		if err == nil {
			seen <- job.Status
		}
		return err
	})
	require.NoError(t, err)
	receiver := httptest.NewServer(handler)
	defer receiver.Close()
	for _, url := range []string{receiver.URL, f.AddReceiver(handler)} {
		opts := &gitlabci.CreateHookOptions{URL: url, Token: "shh", SigningToken: signingToken, PipelineEvents: true}
		hook, err := f.Client().Hooks.Create(t.Context(), f.app, opts)
		require.NoError(t, err)
		f.start()
		f.Advance(time.Hour)
		select {
		case status := <-seen:
			assert.Equal(t, gitlabci.StatusFailed, status)
		case <-time.After(time.Minute):
			t.Fatal("no event came")
		}
		require.NoError(t, f.Client().Hooks.Test(t.Context(), f.app, hook.ID, gitlabci.HookTriggerPipeline))
		<-seen
		require.NoError(t, f.Client().Hooks.Delete(t.Context(), f.app, hook.ID))
	}
}

func TestUnknownCertificateNeedsVerificationOff(t *testing.T) {
	f := setUp(t, jobs{{Name: "test"}})
	receiver := httptest.NewUnstartedServer(http.HandlerFunc(func(http.ResponseWriter, *http.Request) {}))
	receiver.Config.ErrorLog = log.New(io.Discard, "", 0)
	receiver.StartTLS()
	defer receiver.Close()
	f.start()
	f.expect("POST "+hooks+" url="+receiver.URL, 201)
	f.expect("POST "+firstHook+"/test/job_events", 422, "certificate")
	f.expect("PUT "+firstHook+" enable_ssl_verification=false", 200)
	f.expect("POST "+firstHook+"/test/job_events", 201)
}
