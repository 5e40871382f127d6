package gitlabci

import "net/http"

// credentialFault says why the client's token cannot work on this route, if that is known.
func (c *Client) credentialFault(r *request) string {
	switch own := c.config.credential; {
	case own == nil:
		return "the client was given no token, and GitLab hides what is not public"
	case own.misuse() != "":
		return own.misuse()
	case own.isJobToken() && r.route != "" && r.tokens == accessTokenOnly:
		return "this route takes no job token; use an access token"
	}
	return ""
}

// credentialCause explains a 401, or the 404 with which GitLab hides a project or
// a group from a caller that it does not know.
func (c *Client) credentialCause(r *request, status int) string {
	switch own, fault := c.config.credential, c.credentialFault(r); {
	case fault != "":
		return fault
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
	case status == http.StatusUnauthorized:
		return "a job token works only while its job runs; if it still does, " + tooOld
	case r.tokens == jobTokenOnPremium:
		return "if the project exists, note that Enterprise Edition gives artifacts to a job token only on the Premium or Ultimate tier; use an access token"
	}
	return "the project does not exist, or the job's user may not see it, or " + tooOld
}
