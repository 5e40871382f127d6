package gitlabci

import (
	"context"
	"encoding/pem"
	"io"
	"log"
	"net/http"
	"net/http/httptest"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/gitlabci/gitlabci/internal/route"
)

func env(assignments string) Option {
	return fromEnv(func(name string) string {
		for assignment := range strings.FieldsSeq(assignments) {
			if value, ok := strings.CutPrefix(assignment, name+"="); ok {
				return value
			}
		}
		return ""
	})
}

const inJob = " CI_API_V4_URL=https://ci.test/api/v4 CI_JOB_TOKEN=job"

func TestFromEnv(t *testing.T) {
	t.Parallel()
	for _, c := range []struct {
		want string
		opts []Option
	}{
		{"https://gitlab.com Private-Token a", []Option{env("GITLAB_TOKEN=a GITLAB_PRIVATE_TOKEN=b")}},
		{"https://u.test Private-Token b", []Option{env("GITLAB_URL=u.test GITLAB_HOST=h.test GITLAB_TOKEN= GITLAB_PRIVATE_TOKEN=b" + inJob)}},
		{"https://h.test Private-Token a", []Option{env("GITLAB_HOST=h.test GITLAB_TOKEN=a" + inJob)}},
		{"https://ci.test Job-Token job", []Option{env(inJob)}},
		{"https://ci.test Job-Token job", []Option{WithToken("earlier"), env("GITLAB_URL=CI.test/" + inJob)}},
		{"https://ci.test Job-Token job", []Option{env("GITLAB_URL=ci.test CI_SERVER_URL=https://ci.test CI_JOB_TOKEN=job")}},
		{"https://u.test Private-Token earlier", []Option{WithToken("earlier"), env("GITLAB_URL=u.test" + inJob)}},
		{"https://u.test Private-Token later", []Option{env("GITLAB_URL=u.test"), WithToken("later")}},
	} {
		client, err := NewClient(c.opts...)
		require.NoError(t, err, c.want)
		assert.Equal(t, c.want, client.BaseURL()+" "+client.config.credential.header+" "+client.config.credential.fixed())
	}
}

func TestFromEnvKeepsAJobTokenAtHome(t *testing.T) {
	t.Parallel()
	for _, opts := range [][]Option{
		{env("")}, {env("GITLAB_URL=u.test" + inJob)}, {env(inJob), WithBaseURL("u.test")}, {env(inJob), WithBaseURL("http://ci.test")},
		{env("CI_JOB_TOKEN=job")},
	} {
		_, err := NewClient(opts...)
		require.ErrorIs(t, err, ErrInvalid)
		assert.Regexp(t, "GITLAB_TOKEN.*GITLAB_PRIVATE_TOKEN.*CI_JOB_TOKEN", err.Error())
	}

	client, err := NewClient(env(inJob))
	require.NoError(t, err)
	_, err = client.With(WithBaseURL("u.test"))
	require.ErrorIs(t, err, ErrInvalid)

	_, err = NewClient(env("GITLAB_HOST=ftp://x GITLAB_TOKEN=a"))
	require.ErrorContains(t, err, "GITLAB_HOST")
}

// signIn describes the server and the header that a client ends up with.
func signIn(t *testing.T, opts ...Option) string {
	t.Helper()
	client, err := NewClient(opts...)
	require.NoError(t, err)
	sent, err := client.config.credential.resolve(t.Context())
	require.NoError(t, err)
	return client.BaseURL() + " " + sent.Header + ": " + sent.Prefix + sent.Token
}

func TestFromEnvReadsTheServerOfOtherTools(t *testing.T) {
	t.Parallel()
	for _, variable := range []string{
		"GITLAB_API_URL=https://x.test/api/v4", "GITLAB_URI=https://x.test/", "GL_HOST=x.test", "GITLAB_BASE_URL=https://x.test/api/v4/",
		`GL_URL="https://x.test"`, "GITLAB_API_ENDPOINT=https://x.test/api/v4", "CI_SERVER_URL=https://x.test",
	} {
		theirs := env(variable + " GITLAB_TOKEN=a")
		assert.Equal(t, "https://x.test Private-Token: a", signIn(t, theirs), variable)
		assert.Equal(t, "https://u.test Private-Token: a", signIn(t, env(variable+" GITLAB_TOKEN=a GITLAB_HOST=u.test")), variable)
		assert.Equal(t, "https://gitlab.com Private-Token: a", signIn(t, WithBaseURL("gitlab.com"), theirs), variable)
		assert.Equal(t, "https://u.test Private-Token: a", signIn(t, theirs, WithBaseURL("u.test")), variable)
	}
}

func TestFromEnvSendsEachKindOfTokenWhereGitLabLooks(t *testing.T) {
	t.Parallel()
	oauth := strings.Repeat("0a", 32)
	for assignments, want := range map[string]string{
		"GITLAB_TOKEN=job" + inJob:                           "https://ci.test Job-Token: job",
		"GITLAB_PRIVATE_TOKEN='job'" + inJob:                 "https://ci.test Job-Token: job",
		"GITLAB_TOKEN=job CI_JOB_TOKEN=job GL_HOST=x.test":   "https://x.test Job-Token: job",
		"CI_JOB_TOKEN=job CI_SERVER_URL=https://ci.test":     "https://ci.test Job-Token: job",
		"GITLAB_TOKEN=glcbt-1":                               "https://gitlab.com Job-Token: glcbt-1",
		"GITLAB_TOKEN=globex-glcbt-1":                        "https://gitlab.com Job-Token: globex-glcbt-1",
		"GITLAB_TOKEN=glpat-glcbt-1":                         "https://gitlab.com Private-Token: glpat-glcbt-1",
		"GITLAB_TOKEN=" + oauth:                              "https://gitlab.com Authorization: Bearer " + oauth,
		"GITLAB_TOKEN=" + oauth[1:]:                          "https://gitlab.com Private-Token: " + oauth[1:],
		`GITLAB_TOKEN="a" GITLAB_URL='u.test'`:               "https://u.test Private-Token: a",
		`GITLAB_TOKEN="" GITLAB_PRIVATE_TOKEN=b GL_HOST=""`:  "https://gitlab.com Private-Token: b",
		"GITLAB_TOKEN=a GITLAB_PRIVATE_TOKEN=$UNUSED_BROKEN": "https://gitlab.com Private-Token: a",
	} {
		assert.Equal(t, want, signIn(t, env(assignments)), assignments)
	}
}

func TestFromEnvNamesAnUnusableVariableUnlessAnOptionReplacesIt(t *testing.T) {
	t.Parallel()
	for assignment, want := range map[string]string{
		"GITLAB_TOKEN=$DEPLOY_TOKEN":            "GITLAB_TOKEN holds $DEPLOY_TOKEN,",
		`GITLAB_PRIVATE_TOKEN="${K8S_TOKEN}"`:   "GITLAB_PRIVATE_TOKEN holds ${K8S_TOKEN},",
		"GITLAB_TOKEN=%deploy_token%":           "GITLAB_TOKEN holds %deploy_token%,",
		"GITLAB_TOKEN=$glpat-s3cret":            "GITLAB_TOKEN holds the name of another variable",
		"GITLAB_TOKEN=s3cret\x01":               "control character inside (from GITLAB_TOKEN)",
		"GITLAB_URL=$SERVER GITLAB_TOKEN=a":     "GITLAB_URL holds $SERVER,",
		"GL_HOST=u:s3cret@x GITLAB_TOKEN=a":     "(from GL_HOST)",
		"GITLAB_TOKEN=job CI_JOB_TOKEN=job":     "only to the job's own server",
		"GITLAB_TOKEN=job GITLAB_URL=u" + inJob: "only to the job's own server",
	} {
		_, err := NewClient(env(assignment))
		require.ErrorIs(t, err, ErrInvalid, assignment)
		assert.ErrorContains(t, err, want)
		assert.NotContains(t, err.Error(), "s3cret")
		assert.Equal(t, "https://o.test Private-Token: own", signIn(t, env(assignment), WithBaseURL("o.test"), WithToken("own")))
	}
}

func TestNoChainOfOptionsMovesATokenToAnotherServer(t *testing.T) {
	t.Parallel()
	bearer := WithBearerToken(func(context.Context) (string, error) { return "oauth", nil })
	other := WithBaseURL("other.test")
	for i, first := range [][]Option{
		{WithToken("pat"), env(inJob)}, {bearer, env(inJob)}, {WithToken("pat"), env(inJob), env(inJob)},
		{env("GITLAB_TOKEN=pat" + inJob), env(inJob)}, {WithToken("pat"), env("GITLAB_TOKEN=job" + inJob)},
		{WithToken("pat"), env("GITLAB_URL=u.test" + inJob)}, {WithToken("pat"), WithBaseURL("ci.test")},
	} {
		client, err := NewClient(first...)
		require.NoError(t, err)
		derived, err := client.With(env(inJob), WithBaseURL(client.BaseURL()))
		require.NoError(t, err)
		for j, move := range [][]Option{{other}, {env(inJob), other}, {env("GITLAB_URL=other.test" + inJob)}, {env("GITLAB_URL=other.test")}} {
			for _, from := range []*Client{client, derived} {
				_, err = from.With(move...)
				assert.ErrorIs(t, err, ErrInvalid, "chain %d, move %d", i, j)
			}
		}
	}
}

func TestFromEnvTrustsTheJobsAuthority(t *testing.T) {
	t.Parallel()
	server := httptest.NewUnstartedServer(http.HandlerFunc(func(w http.ResponseWriter, _ *http.Request) { _, _ = io.WriteString(w, "{}") }))
	server.Config.ErrorLog = log.New(io.Discard, "", 0)
	server.StartTLS()
	defer server.Close()
	file := filepath.Join(t.TempDir(), "ca.pem")
	require.NoError(t, os.WriteFile(file, pem.EncodeToMemory(&pem.Block{Type: "CERTIFICATE", Bytes: server.Certificate().Raw}), 0o600))
	job := func(file string) Option {
		return fromEnv(func(name string) string {
			return map[string]string{"CI_API_V4_URL": server.URL, "CI_JOB_TOKEN": "job", "CI_SERVER_TLS_CA_FILE": file}[name]
		})
	}
	ask := func(opts ...Option) error {
		client, err := NewClient(opts...)
		require.NoError(t, err)
		_, err = client.Jobs.Current(t.Context())
		return err
	}

	assert.NoError(t, ask(job(file)))
	own := WithHTTPClient(&http.Client{Transport: &http.Transport{}})
	for i, opts := range [][]Option{{job("")}, {job(file + ".missing")}, {job(t.TempDir())}, {own, job(file)}, {job(file), own}} {
		assert.ErrorContains(t, ask(opts...), "x509", i)
	}
}

func FuzzFromEnv(f *testing.F) {
	f.Add("u.test", `"job"`, "job", "https://ci.test/api/v4")
	f.Add("'$URL'", "x-glcbt-1", "", "")
	f.Add("", "%A%", "job\n", "ci.test:443")
	f.Fuzz(func(t *testing.T, server, token, jobToken, home string) {
		variables := environment(func(name string) string {
			return map[string]string{"GITLAB_URL": server, "GITLAB_TOKEN": token, "CI_JOB_TOKEN": jobToken, "CI_API_V4_URL": home}[name]
		})
		client, err := NewClient(fromEnv(variables))
		if err != nil {
			require.ErrorIs(t, err, ErrInvalid)
			return
		}
		sent := client.config.credential.fixed()
		require.False(t, sent == "" || route.HasControl(sent) || unexpanded.MatchString(sent), "%q", sent)
		_, jobToken = variables.first("CI_JOB_TOKEN")
		if _, home = variables.first("CI_API_V4_URL"); sent == jobToken && home != "" {
			root, _ := route.ParseBase(home)
			require.True(t, route.SameServer(root, client.config.baseURL), "the job token goes to %s", client.BaseURL())
		}
	})
}
