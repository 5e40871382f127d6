package gitlabci

import (
	"errors"
	"net/url"
	"slices"
	"strconv"
	"strings"

	"github.com/gitlabci/gitlabci/internal/transport"
)

const apiRoot = "/api/v4"

// parseAddress reads a URL as people type one. Its errors complete the sentence
// "the URL ...", and do not quote it, since it may hold a password or a token.
func parseAddress(raw string) (*url.URL, error) {
	if raw = trimTyped(raw); raw == "" {
		return nil, errors.New("is empty")
	}
	if !strings.Contains(raw, "://") {
		raw = "https://" + raw
	}
	u, err := url.Parse(raw)
	switch {
	case err != nil:
		return nil, errors.New("is malformed")
	case u.Scheme != "https" && u.Scheme != "http":
		return nil, errors.New("must begin with https:// or http://")
	case u.Hostname() == "" || strings.HasSuffix(u.Host, ":") || strings.Contains(u.Host, "%"):
		return nil, errors.New("has no usable host")
	}
	if port, err := strconv.ParseUint(u.Port(), 10, 16); u.Port() != "" && (err != nil || port == 0) {
		return nil, errors.New("has no usable port")
	}
	u.Host = strings.ToLower(u.Host)
	return u, nil
}

// parseBaseURL returns the root of an instance.
func parseBaseURL(raw string) (*url.URL, error) {
	u, err := parseAddress(raw)
	switch {
	case err != nil:
		return nil, invalid("the base URL %v", err)
	case u.User != nil:
		return nil, invalid("the base URL holds a user or password; pass a token instead")
	case u.RawQuery != "" || u.Fragment != "":
		return nil, invalid("the base URL has a query or fragment")
	}
	parts := pathSegments(u.Path)
	if n := len(parts); n >= 2 && parts[n-2] == "api" && parts[n-1] == "v4" {
		parts = parts[:n-2]
	}
	root := &url.URL{Scheme: u.Scheme, Host: u.Host}
	for _, part := range parts {
		if isDotSegment(part) || part == "-" {
			return nil, invalid("the base URL's path has the segment %q; give the server's root", part)
		}
		root.Path += "/" + part
	}
	if strings.Contains(root.Path+"/", apiRoot+"/") {
		return nil, invalid("the base URL goes on after %s; give the server's root", apiRoot)
	}
	return root, nil
}

func pathSegments(path string) []string {
	return strings.FieldsFunc(path, func(r rune) bool { return r == '/' })
}

func sameServer(a, b *url.URL) bool {
	return a != nil && b != nil && transport.SameOrigin(a, b) && a.Path == b.Path
}

// Location is what a web address points at. Ids that it does not name are 0.
type Location struct {
	Project                       Project
	PipelineID, JobID, ScheduleID int64
}

// ParseURL reads the web address of a project, pipeline, job or schedule on this
// client's server, as copied from a browser. Any other page of a project gives
// just the project. An address on another server is [ErrInvalid].
func (c *Client) ParseURL(webURL string) (Location, error) {
	u, err := parseAddress(webURL)
	if err != nil {
		return Location{}, invalid("the web URL %v", err)
	}
	server := c.config.baseURL
	if !transport.SameOrigin(&url.URL{Scheme: server.Scheme, Host: u.Host}, server) {
		return Location{}, invalid("the web URL is on %s, but this client talks to %s", u.Host, server.Host)
	}
	return locate(u.Path, server.Path)
}

// locate reads the path of a web address on an instance that lives under root.
func locate(path, root string) (Location, error) {
	rest, under := strings.CutPrefix(path, root+"/")
	parts := pathSegments(rest)
	owner, page := splitProjectPage(parts)
	noProject := func() error { return invalid("the web URL's path %q names no project", path) }
	if !under || len(owner) < 2 || slices.Contains([]string{"api", "groups", "users", "admin", "dashboard"}, owner[0]) {
		return Location{}, noProject()
	}
	project, err := cleanNamespace("project", strings.Join(owner, "/"))
	if err != nil {
		return Location{}, err
	}
	// Cleaning "/%20/7" leaves "7", which would be taken for the id of some other project.
	if !strings.Contains(project, "/") {
		return Location{}, noProject()
	}

	loc := Location{Project: Project(project)}
	if len(page) < 2 || slices.Contains([]string{"new", "latest", "charts", "artifacts"}, page[1]) {
		return loc, nil
	}
	if target := loc.idFor(page[0]); target != nil {
		id, err := strconv.ParseUint(page[1], 10, 63)
		if err != nil || id == 0 {
			return Location{}, invalid("the web URL has %q where an id belongs", page[1])
		}
		*target = int64(id)
	}
	return loc, nil
}

// splitProjectPage cuts at /-/ or, in addresses from before GitLab had that
// separator, at a final "pipelines/123" or the like.
func splitProjectPage(parts []string) (project, page []string) {
	if i := slices.Index(parts, "-"); i >= 0 {
		return parts[:i], parts[i+1:]
	}
	for i := 2; i+1 < len(parts); i++ {
		if new(Location).idFor(parts[i]) != nil && isDigits(parts[i+1]) {
			return parts[:i], parts[i:]
		}
	}
	return parts, nil
}

func (l *Location) idFor(page string) *int64 {
	switch page {
	case "pipelines":
		return &l.PipelineID
	case "jobs", "builds":
		return &l.JobID
	case "pipeline_schedules":
		return &l.ScheduleID
	}
	return nil
}
