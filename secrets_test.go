package gitlabci_test

import (
	"bytes"
	"errors"
	"fmt"
	"go/ast"
	"go/parser"
	gotoken "go/token"
	"go/types"
	"io"
	"log/slog"
	"net/http"
	"net/url"
	"path/filepath"
	"reflect"
	"regexp"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/gitlabci/gitlabci"
)

const (
	signature = "signed-0123456789"
	storage   = "https://storage.example.com/bucket/1.zip?X-Signature=" + signature
)

func redirect(status int, to string) responder { return answer(status, "Moved", "Location", to) }

// shown returns value as every verb and log handler would show it.
func shown(value any) string {
	var out bytes.Buffer
	for _, verb := range []string{"%v", "%+v", "%#v", "%s", "%q", "%d"} {
		fmt.Fprintf(&out, verb+"\n", value)
	}
	slog.New(slog.NewTextHandler(&out, nil)).Info("", "value", value)
	slog.New(slog.NewJSONHandler(&out, nil)).Info("", "value", value)
	return out.String()
}

func TestRedirectCarriesSecretsOnlyWithinTheOrigin(t *testing.T) {
	t.Parallel()
	bearer := gitlabci.WithBearerToken(func(ctx) (string, error) { return token, nil })
	for _, credential := range []gitlabci.Option{gitlabci.WithToken(token), gitlabci.WithJobToken(token), bearer} {
		for target, trusted := range map[string]bool{
			"/api/v4/projects/42": true, "https://GITLAB.example.com:443/x": true,
			storage: false, host + ":8443/x": false, "https://cdn.gitlab.example.com/x": false, "//other.example.com/x": false,
		} {
			server := play(redirect(302, target), redirect(307, host+"/back"), ok("zip"))
			client := server.client(t, credential, gitlabci.WithSudo("root"), gitlabci.WithHeader("X-Proxy-Key", "key"))
			assert.Equal(t, "zip", must(readAll(client.Artifacts.Open(t.Context(), app, byID))))

			want := http.Header{"Accept": {"*/*"}, "Accept-Encoding": {"identity"}, "User-Agent": {"gitlabci"}}
			if trusted {
				want = server.requests[0].Header
			}
			assert.Len(t, server.requests[0].Header, 6)
			assert.Equal(t, want, server.requests[1].Header, target)
			assert.Equal(t, want, server.requests[2].Header, "and back from "+target)
		}
	}
}

func TestRedirectsThatAreRefused(t *testing.T) {
	t.Parallel()
	download := func(x ctx, c client) error { return errOf(readAll(c.Artifacts.OpenFile(x, app, byID, "index.html"))) }
	remove := func(x ctx, c client) error { return c.Pipelines.Delete(x, app, 1) }
	for _, c := range []struct {
		call     func(ctx, client) error
		reply    responder
		names    string
		requests int
	}{
		{remove, redirect(301, "/new?token="+signature), host + "/new", 1},
		{create, redirect(302, "/new"), host + "/new", 1},
		{create, redirect(303, "/new"), host + "/new", 1},
		{create, redirect(307, storage), "storage.example.com", 1},
		{download, redirect(302, "http://gitlab.example.com/x"), "from https", 1},
		{download, redirect(302, "/users/sign_in"), "sign-in page", 1},
		{download, redirect(302, ""), "usable address", 1},
		{download, redirect(302, "file:///etc/passwd"), "usable address", 1},
		{download, redirect(302, "https://bad host/?s="+signature), "usable address", 1},
		{download, redirect(302, "/again"), "more than 10", 11},
	} {
		server := play(c.reply)
		err := c.call(t.Context(), server.client(t))
		require.ErrorIs(t, err, gitlabci.ErrUnexpectedResponse, c.names)
		assert.ErrorContains(t, err, c.names)
		assert.NotContains(t, shown(err), signature)
		assert.Len(t, server.sent(), c.requests, c.names)
	}
}

func TestWriteFollowsA307WithItsBody(t *testing.T) {
	t.Parallel()
	server := play(redirect(307, "/api/v4/projects/42/pipeline"), answer(201, "{}"))
	require.NoError(t, create(t.Context(), server.client(t)))
	assert.Equal(t, "POST /projects/42/pipeline", server.sent()[1])
	assert.JSONEq(t, `{"ref":"main"}`, bodyAsJSON(t, server.requests[1]))
}

func TestSignInPageIsNoDownloadButHTMLCanBe(t *testing.T) {
	t.Parallel()
	page := ok("<html>", "Content-Type", "text/html; charset=utf-8")
	open := func(path string, replies ...responder) error {
		return errOf(readAll(play(replies...).client(t).Artifacts.OpenFile(t.Context(), app, byID, path)))
	}
	assert.NoError(t, open("login.html", page))
	assert.NoError(t, open("report.html", redirect(302, storage), page))
	assert.NoError(t, open("users/sign_in", redirect(301, "/api/v4/projects/42/jobs/9/artifacts/users/sign_in"), page))
	assert.ErrorIs(t, open("report.html", redirect(302, "https://sso.example.com/login"), page), gitlabci.ErrUnexpectedResponse)
	assert.ErrorIs(t, open("app.tar", redirect(302, "https://sso.example.com/"), page), gitlabci.ErrUnexpectedResponse)
}

func TestNoSecretShowsInErrorsLogsOrAttempts(t *testing.T) {
	const value, triggerToken, proxyKey, queryToken = `pass<word> "&" more`, "glptt-0123456789", "proxy-0123456789", "query-0123456789"
	echo := func(status int) responder {
		return func(r *http.Request) (*http.Response, error) {
			text, params := fmt.Sprint(r.URL, r.Header), "0"
			if r.Body != nil {
				text, params = text+" "+value, string(must(io.ReadAll(r.Body)))
			}
			return answer(status, `{"message":{"base":[`+toJSON(t, text)+`]},"params":`+params+`}`)(r)
		}
	}
	trigger := func(x ctx, c client) error {
		return errOf(c.Triggers.Run(x, app, &gitlabci.RunTriggerOptions{Token: triggerToken, Ref: "main", Variables: map[string]string{"A": value}}))
	}
	download := func(x ctx, c client) error { return errOf(readAll(c.Artifacts.Open(x, app, byID))) }
	quoting := func(r *http.Request) (*http.Response, error) {
		return nil, fmt.Errorf("giving up on %s: %w", r.URL, io.EOF)
	}
	type scenario struct {
		call    func(ctx, client) error
		replies []responder
	}
	each(t, map[string]scenario{
		"echoed trigger": {trigger, []responder{echo(400)}},
		"echoed variable": {func(x ctx, c client) error {
			return errOf(c.Variables.Create(x, app, &gitlabci.CreateVariableOptions{Key: "A", Value: value}))
		}, []responder{echo(502)}},
		"echoed Do": {func(x ctx, c client) error {
			return c.Do(x, "POST", "/x", url.Values{"private_token": {queryToken}}, map[string]string{"value": value}, nil)
		}, []responder{echo(422)}},
		"network":          {func(x ctx, c client) error { return c.Do(x, "GET", "/x", url.Values{"token": {queryToken}}, nil, nil) }, []responder{fail(io.EOF)}},
		"storage refuses":  {download, []responder{redirect(302, storage), echo(403)}},
		"storage is down":  {download, []responder{redirect(302, storage), quoting, answer(403, "")}},
		"storage cuts off": {download, []responder{redirect(302, storage), cutAfter(1, ok("zip")), answer(403, "")}},
		"unreadable value": {func(x ctx, c client) error { return errOf(c.Variables.Get(x, app, deployKey)) }, []responder{ok(`{"value":123456789}`)}},
	}, func(t *testing.T, c scenario) {
		var seen bytes.Buffer
		client := play(c.replies...).client(t, gitlabci.WithHeader("X-Proxy-Key", proxyKey),
			gitlabci.WithLogger(slog.New(slog.NewJSONHandler(&seen, &slog.HandlerOptions{Level: slog.LevelDebug}))),
			gitlabci.WithObserver(func(_ ctx, a gitlabci.Attempt) { seen.WriteString(shown(a)) }))
		err := c.call(t.Context(), client)
		require.Error(t, err)
		seen.WriteString(shown(err))
		if refusal, ok := errors.AsType[*gitlabci.APIError](err); ok {
			seen.WriteString(shown(*refusal) + string(refusal.Body))
		}
		for _, secret := range []string{token, "123456789", "pass<", `pass\u003c`} {
			assert.NotContains(t, seen.String(), secret)
		}
	})
}

func TestNoSecretShowsInPrintedValues(t *testing.T) {
	t.Parallel()
	client := must(gitlabci.NewClient(gitlabci.WithToken(token), gitlabci.WithHeader("X-Key", token), gitlabci.WithQuery("private_token", token)))
	masked, trigger := gitlabci.Variable{Key: "K", Value: token, Masked: true}, gitlabci.Trigger{ID: 1, Token: token}
	spec := &gitlabci.ScheduleSpec{Variables: map[string]string{"A": token}}
	for _, value := range []any{
		client, *client, masked, &masked, trigger, &trigger, gitlabci.RunnerToken{Token: token}, &gitlabci.Runner{Token: token},
		&gitlabci.RunTriggerOptions{Token: token, Variables: spec.Variables}, &gitlabci.SchedulePlan{Changes: []*gitlabci.ScheduleChange{{Spec: spec}}},
	} {
		assert.NotContains(t, shown(value), token, "%T", value)
	}
	for _, value := range []any{client.Jobs, client.Jobs.List(app, nil), []*gitlabci.Variable{&masked}, map[string]gitlabci.Trigger{"t": trigger}} {
		assert.NotContains(t, fmt.Sprintf("%[1]v %+[1]v %#[1]v %[1]s ", value), token, "%T", value)
	}

	assert.Equal(t, "gitlabci.Client(https://gitlab.com)", fmt.Sprintf("%#v", client))
	assert.Regexp(t, `^gitlabci.Variable\{Key:"K", Value:"\[REDACTED\]"`, fmt.Sprintf("%#v", masked))
	assert.Contains(t, fmt.Sprintf("%+v", gitlabci.Variable{Value: "plain"}), "Value:plain")
	assert.Contains(t, toJSON(t, masked), token, "JSON is for saving, and keeps the value")
}

// secretHolders has a value of each type that holds a secret, with the token in
// every field that can have one.
func secretHolders() []any {
	secret, values, address := new(token), map[string]string{"A": token}, "https://user:"+token+"@example.com/?key="+token
	return []any{
		gitlabci.Variable{Value: token, Masked: true}, gitlabci.Variable{Value: token, Hidden: true},
		gitlabci.CreateVariableOptions{Value: token, Masked: true}, gitlabci.CreateVariableOptions{Value: token, Hidden: true},
		gitlabci.SetVariableOptions{Value: token, Masked: new(true)}, gitlabci.SetVariableOptions{Value: token},
		gitlabci.SetVariableOptions{Value: token, Masked: new(false), Hidden: true},
		gitlabci.UpdateVariableOptions{Value: secret, Masked: new(true)}, gitlabci.UpdateVariableOptions{Value: secret},
		gitlabci.PipelineVariable{Value: token}, gitlabci.PipelineSchedule{Variables: []*gitlabci.PipelineVariable{nil, {Value: token}}},
		gitlabci.CreatePipelineOptions{Variables: values, FileVariables: values}, gitlabci.PlayJobOptions{Variables: values},
		gitlabci.ScheduleSpec{Variables: values, FileVariables: values},
		gitlabci.CreateScheduleVariableOptions{Value: token}, gitlabci.UpdateScheduleVariableOptions{Value: secret},
		gitlabci.Trigger{Token: token}, gitlabci.RunTriggerOptions{Token: token, Variables: values},
		gitlabci.Runner{Token: token}, gitlabci.RunnerToken{Token: token},
		gitlabci.CreateSecureFileOptions{Content: bytes.NewBufferString(token)},
		gitlabci.ProjectDetails{RunnersToken: token, ImportURL: address}, gitlabci.Hook{URL: address},
		gitlabci.HookEvent{URL: address, RequestHeaders: values, ResponseHeaders: values, ResponseBody: token, RequestData: []byte(`"` + token + `"`)},
		gitlabci.CreateHookOptions{URL: address, Token: token, SigningToken: token, CustomHeaders: values, URLVariables: values},
		gitlabci.UpdateHookOptions{URL: &address, Token: secret, SigningToken: secret, CustomHeaders: values, URLVariables: values},
	}
}

func TestEveryHolderOfASecretPrintsAndLogsWithoutIt(t *testing.T) {
	t.Parallel()
	for _, value := range secretHolders() {
		pointer := reflect.New(reflect.TypeOf(value))
		pointer.Elem().Set(reflect.ValueOf(value))
		text := shown(value) + shown(pointer.Interface()) + fmt.Sprintf("%[1]v %#[1]v %[1]x", []any{value})
		assert.NotContains(t, text, token, "%T", value)
		assert.NotContains(t, text, fmt.Sprintf("%x", token), "%T", value)
		assert.Contains(t, text, "REDACTED", "%T", value)
		if _, isReader := value.(gitlabci.CreateSecureFileOptions); !isReader {
			assert.Contains(t, toJSON(t, value), token, "%T must be unchanged", value)
		}
	}
	for _, value := range []any{
		gitlabci.CreateVariableOptions{Value: "plain"}, gitlabci.SetVariableOptions{Value: "plain", Masked: new(false)},
		gitlabci.UpdateVariableOptions{Value: new("plain"), Masked: new(false)},
	} {
		assert.Contains(t, shown(value), `"plain"`, "%T", value)
	}
}

// A new type or field that is named like a secret fails here until it is in secretHolders.
func TestNoHolderOfASecretIsForgotten(t *testing.T) {
	t.Parallel()
	covered := map[string]bool{"Client.Variables": true, "PipelineKey.Value": true, "CustomAttribute.Value": true, "ScheduleInput.Value": true, "LintContentOptions.Content": true}
	for _, value := range secretHolders() {
		for field, content := range reflect.ValueOf(value).Fields() {
			if !content.IsZero() {
				covered[reflect.TypeOf(value).Name()+"."+field.Name] = true
			}
		}
	}
	named := regexp.MustCompile(`^[A-Z]\w*\.([A-Z]\w*)?(Token|Secret|Password|Value|Variables|Headers|Content)$`)
	harmless := regexp.MustCompile(`^(bool|\[\]HookKey)$`)
	found := 0
	for _, name := range must(filepath.Glob("*.go")) {
		if strings.HasSuffix(name, "_test.go") {
			continue
		}
		for node := range ast.Preorder(must(parser.ParseFile(gotoken.NewFileSet(), name, nil, parser.SkipObjectResolution))) {
			spec, _ := node.(*ast.TypeSpec)
			if spec == nil {
				continue
			}
			if structure, ok := spec.Type.(*ast.StructType); ok {
				for _, field := range structure.Fields.List {
					for _, id := range field.Names {
						if path := spec.Name.Name + "." + id.Name; named.MatchString(path) && !harmless.MatchString(types.ExprString(field.Type)) {
							found++
							assert.True(t, covered[path], path)
						}
					}
				}
			}
		}
	}
	assert.Greater(t, found, 20)
}
