package gitlabci

import (
	"context"
	"errors"
	"fmt"
	"net/url"
	"os"
	"regexp"
	"slices"
	"strings"

	"github.com/gitlabci/gitlabci/internal/errs"
	"github.com/gitlabci/gitlabci/internal/route"
	"github.com/gitlabci/gitlabci/internal/transport"
)

const (
	accessTokenHeader = "Private-Token"
	jobTokenHeader    = "Job-Token"
	jobTokenKind      = "glcbt"
)

var (
	oauthToken = regexp.MustCompile(`^[0-9a-f]{64}$`)
	// tokenPrefix matches the start of a token, before which an instance may put a name of its own.
	tokenPrefix = regexp.MustCompile(`^(?:[[:alnum:]]+-)??gl(pat|cbt|ptt|dt|rt|rtr)-`)
	// unexpanded matches $NAME and its kin, which no token or address looks like.
	unexpanded = regexp.MustCompile(`^(\$.|%\w+%$)`)
	// plainReference matches those that are certainly no secret, and may be shown.
	plainReference = regexp.MustCompile(`^[$%]\{?([A-Z_][A-Z\d_]*|[a-z_]+)[}%]?$`)
)

// credential keeps its token in a func, where no printing by reflection reaches.
type credential struct {
	header, prefix string
	fixed          func() string                         // It is nil when the token can change.
	fetch          func(context.Context) (string, error) // It is nil when the token is fixed.

	// variable names the environment variable that held the token, if one did.
	// If that is unusable, err says why, which matters only if no option replaces it.
	variable string
	err      error

	// A job token from the environment goes only to home, which may be unknown.
	// For any other server, the credential that it replaced applies again.
	homeOnly bool
	home     *url.URL
	replaced *credential
}

// WithToken signs in with a personal, project or group access token. Blanks and a
// byte-order mark around it are dropped. A client has one token, so this option
// replaces any that an earlier one gave.
func WithToken(token string) Option { return withFixedToken(accessTokenHeader, token) }

// WithJobToken signs in with a CI job's CI_JOB_TOKEN. GitLab accepts a job token
// on only a few routes, and the comments of their methods say so.
func WithJobToken(token string) Option { return withFixedToken(jobTokenHeader, token) }

// WithBearerToken signs in with a token that can change, such as an OAuth one.
// The client calls get before each attempt, from any goroutine, so get should
// cache the token. An error from get ends the call. If it is a failure of the
// network, a method that waits tries again at its next poll.
func WithBearerToken(get func(context.Context) (string, error)) Option {
	if get == nil {
		return failedOption("the bearer token function is nil")
	}
	return setOption(func(c *config) {
		c.credential = &credential{header: "Authorization", prefix: "Bearer ", fetch: get}
	})
}

func withFixedToken(header, token string) Option {
	return func(c *config) error {
		clean, err := cleanToken(token)
		if err != nil {
			return errs.Invalid("the token %v", err)
		}
		c.credential = &credential{header: header, fixed: func() string { return clean }}
		return nil
	}
}

// cleanToken's errors complete the sentence "the token ...", and never quote it.
func cleanToken(token string) (string, error) {
	switch token = route.Trim(token); {
	case token == "":
		return "", errors.New("is empty")
	case route.HasControl(token):
		return "", errors.New("has a control character inside")
	}
	return token, nil
}

func (c *credential) resolve(ctx context.Context) (transport.Credential, error) {
	resolved := transport.Credential{Header: c.header, Prefix: c.prefix}
	if c.fixed != nil {
		resolved.Token = c.fixed()
		return resolved, nil
	}
	token, err := c.fetch(ctx)
	if err != nil {
		return resolved, fmt.Errorf("getting the bearer token: %w", err)
	}
	if resolved.Token, err = cleanToken(token); err != nil {
		return resolved, fmt.Errorf("%w: the bearer token %w", ErrInvalid, err)
	}
	return resolved, nil
}

func (c *credential) isJobToken() bool { return c != nil && c.header == jobTokenHeader }

func (c *credential) sameAs(other *credential) bool {
	return c == other || c != nil && other != nil && c.fixed != nil && other.fixed != nil && c.fixed() == other.fixed()
}

// tokenKind returns the prefix by which GitLab tells its tokens apart, or "".
func tokenKind(token string) string {
	if match := tokenPrefix.FindStringSubmatch(token); match != nil {
		return "gl" + match[1]
	}
	return ""
}

// misuse says why GitLab will not take the token as it is sent, if its form shows that.
func (c *credential) misuse() string {
	if c.fixed == nil {
		return ""
	}
	token := c.fixed()
	switch kind := tokenKind(token); {
	case unexpanded.MatchString(token):
		return "the token is the name of a variable that was not expanded"
	case unquoted(token) != token:
		return "the token has quotes around it"
	case kind == "glptt":
		return "this is a trigger token, which works only as the Token of Triggers.Run"
	case kind == "gldt":
		return "this is a deploy token, which GitLab's CI/CD API does not take"
	case kind == "glrt", kind == "glrtr":
		return "this is a runner's token, which GitLab takes only from a runner"
	case strings.HasPrefix(token, "Bearer "):
		return "the token begins with the word Bearer; pass only what follows it"
	case c.header == accessTokenHeader && kind == jobTokenKind:
		return "this is a job token; pass it with WithJobToken"
	case c.header == accessTokenHeader && oauthToken.MatchString(token):
		return "this looks like an OAuth token; pass it with WithBearerToken"
	}
	return ""
}

// FromEnv takes the server and the token from the environment. In each list
// below, the first variable that is set counts. Quotes around a value are dropped.
//
// The server comes from GITLAB_URL, GITLAB_HOST or CI_API_V4_URL. If none of them
// is set and no option names a server, it comes from the variables of other tools:
// GITLAB_API_URL, GITLAB_URI, GL_HOST, GITLAB_BASE_URL, GL_URL, GITLAB_API_ENDPOINT
// or CI_SERVER_URL. Without any of these, the server is https://gitlab.com.
//
// The token comes from GITLAB_TOKEN, GITLAB_PRIVATE_TOKEN or CI_JOB_TOKEN. Each may
// hold an access token, an OAuth token or a job token. The value of CI_JOB_TOKEN
// goes only to the job's own server, which CI_API_V4_URL or CI_SERVER_URL names.
// [NewClient] fails if it ends up with no token, or with one such as $NAME that
// was never expanded.
//
// The certificate authorities in CI_SERVER_TLS_CA_FILE are trusted beside the
// system's, unless [WithHTTPClient] is given.
func FromEnv() Option { return fromEnv(os.Getenv) }

var (
	serverVariables        = []string{"GITLAB_URL", "GITLAB_HOST", "CI_API_V4_URL"}
	foreignServerVariables = []string{"GITLAB_API_URL", "GITLAB_URI", "GL_HOST", "GITLAB_BASE_URL", "GL_URL", "GITLAB_API_ENDPOINT", "CI_SERVER_URL"}
)

func fromEnv(getenv environment) Option {
	return func(c *config) error {
		c.fromEnv = true
		name, address := getenv.first(serverVariables...)
		if name == "" && !c.serverNamed {
			name, address = getenv.first(foreignServerVariables...)
		}
		if name != "" {
			if c.serverErr = checkExpanded(name, address); c.serverErr == nil {
				c.serverErr = fromVariable(name, WithBaseURL(address)(c))
			}
		}
		if found := getenv.credential(); found != nil {
			c.credential, found.replaced = found, c.credential
		}
		if _, file := getenv.first("CI_SERVER_TLS_CA_FILE"); file != "" && !c.ownClient {
			// A container often inherits the variable without the file, and may not need it.
			if authorities, err := os.ReadFile(file); err == nil {
				c.httpClient = transport.SharedClient(string(authorities))
			}
		}
		return nil
	}
}

// environment returns the value of a variable.
type environment func(name string) string

// first returns the first of the variables that is set.
func (getenv environment) first(names ...string) (name, value string) {
	for _, name := range names {
		if value := unquoted(route.Trim(getenv(name))); value != "" {
			return name, value
		}
	}
	return "", ""
}

// credential returns the token of the environment, in the header where GitLab
// looks for its kind. It returns nil if there is none.
func (getenv environment) credential() *credential {
	name, value := getenv.first("GITLAB_TOKEN", "GITLAB_PRIVATE_TOKEN", "CI_JOB_TOKEN")
	if name == "" {
		return nil
	}
	found := &credential{header: accessTokenHeader, fixed: func() string { return value }, variable: name, err: checkExpanded(name, value)}
	if _, err := cleanToken(value); err != nil {
		found.err = fromVariable(name, errs.Invalid("the token %v", err))
	}
	switch _, jobToken := getenv.first("CI_JOB_TOKEN"); {
	case value == jobToken:
		_, address := getenv.first("CI_API_V4_URL", "CI_SERVER_URL")
		if address == "" && name != "CI_JOB_TOKEN" {
			// Whoever copied the token to this variable has also said where it is to go.
			_, address = getenv.first(slices.Concat(serverVariables, foreignServerVariables)...)
		}
		found.header, found.homeOnly = jobTokenHeader, true
		found.home, _ = route.ParseBase(address) // An unusable address matches no server.
	case tokenKind(value) == jobTokenKind:
		found.header = jobTokenHeader
	case oauthToken.MatchString(value):
		found.header, found.prefix = "Authorization", "Bearer "
	}
	return found
}

// unquoted drops the quotes that an env file or a Windows shell leaves around a value.
func unquoted(value string) string {
	if n := len(value); n >= 2 && value[0] == value[n-1] && (value[0] == '"' || value[0] == '\'') {
		return route.Trim(value[1 : n-1])
	}
	return value
}

func checkExpanded(name, value string) error {
	if !unexpanded.MatchString(value) {
		return nil
	}
	if !plainReference.MatchString(value) {
		value = "the name of another variable"
	}
	return errs.Invalid("%s holds %s, which was not expanded; it may be unset, or protected while the ref is not", name, value)
}

func fromVariable(name string, err error) error {
	if err == nil {
		return nil
	}
	return fmt.Errorf("%w (from %s)", err, name)
}

// settleEnvironment runs after all options, when it is known which server and
// which token are to be used.
func (c *config) settleEnvironment() error {
	if c.serverErr != nil {
		return c.serverErr
	}
	withheld := false
	for c.credential != nil && c.credential.homeOnly && !route.SameServer(c.credential.home, c.baseURL) {
		c.credential, withheld = c.credential.replaced, true
	}
	switch {
	case c.credential != nil:
		// What was replaced was meant for this server, so With must not revive it
		// for another. A settled credential is shared, and is only read here.
		if c.credential.replaced != nil {
			c.credential.replaced = nil
		}
		return c.credential.err
	case !c.fromEnv:
		return nil
	case withheld:
		return errs.Invalid("no token for %s: set GITLAB_TOKEN or GITLAB_PRIVATE_TOKEN to an access token; "+
			"CI_JOB_TOKEN goes only to the job's own server, which CI_API_V4_URL names", c.baseURL)
	}
	return errs.Invalid("no token: set GITLAB_TOKEN, GITLAB_PRIVATE_TOKEN or CI_JOB_TOKEN")
}
