package gitlabci

import (
	"bytes"
	"net/http"
	"strings"
)

// likelyCause explains a 401 or a 404, for which GitLab gives few reasons, and a
// 403 that is not GitLab's.
func (c *Client) likelyCause(r *request, refusal *APIError) string {
	status, triggers := refusal.StatusCode, r.tokens == tokenInBody
	switch {
	case status != http.StatusUnauthorized && status != http.StatusForbidden && status != http.StatusNotFound:
		return ""
	case refusal.isWebPage():
		return "this is a web page and not an answer of GitLab's API; check the base URL and any proxy"
	case status == http.StatusForbidden, bytes.Contains(refusal.Body, []byte(`"error_description"`)): // GitLab has given the reason.
		return ""
	case refusal.routeMissing() && strings.Contains(r.path, "%2F"):
		return "the server has no such route: it is too old or of a lower tier, or a proxy turns %2F into /"
	case refusal.routeMissing():
		return "the server has no such route: it is too old or of a lower tier"
	case triggers && status == http.StatusNotFound:
		return "the project does not exist, or the trigger token is unknown or belongs to another project"
	case triggers:
		return "a job token works only while its job runs"
	case status == http.StatusUnauthorized, refusal.says("Project Not Found"), refusal.says("Group Not Found"):
		return c.credentialCause(r, status)
	case r.tokens == jobTokenOnly && !c.config.credential.isJobToken():
		return "this route needs a job token"
	}
	return ""
}

// credentialCause explains a 401, or the 404 with which GitLab hides a project or
// a group from a caller that it does not know.
func (c *Client) credentialCause(r *request, status int) string {
	own := c.config.credential
	switch {
	case own == nil:
		return "the client was given no token, and GitLab hides what is not public"
	case own.misuse() != "":
		return own.misuse()
	case own.isJobToken():
		return jobTokenCause(r, status)
	case status == http.StatusNotFound:
		return "it needs a full path or an id, and a token whose user may see it"
	case !c.config.serverNamed:
		return "no server was named, so the token went to gitlab.com; it may be another server's, or mistyped"
	case own.variable != "":
		return "this server does not know the token in " + own.variable + ", or its user may not do this"
	}
	return "this server does not know the token, or its user may not do this"
}

func jobTokenCause(r *request, status int) string {
	const tooOld = "the server's version is too old to take a job token here, which 18.9 does"
	switch {
	case r.route == "":
		return "GitLab takes a job token on few routes, and only while its job runs"
	case r.tokens == accessTokenOnly:
		return "this route takes no job token; use an access token"
	case status == http.StatusUnauthorized:
		return "a job token works only while its job runs; if it still does, " + tooOld
	case r.tokens == jobTokenOnPremium:
		return "if the project exists, note that Enterprise Edition gives artifacts to a job token only on the Premium or Ultimate tier; use an access token"
	}
	return "the project does not exist, or the job's user may not see it, or " + tooOld
}
