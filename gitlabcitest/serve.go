package gitlabcitest

import (
	"crypto/rand"
	"encoding/json"
	"fmt"
	"io"
	"net/http"
	"strconv"
	"strings"
	"time"
	"unicode/utf8"
)

// call is one request, and the things that it names.
type call struct {
	*world
	*params
	request    Request
	args       map[string]string
	omitTotals bool

	user     *userState
	tokenJob *jobState // set when a job token signed in
	group    *groupState
	project  *projectState
	pipeline *pipelineState
	job      *jobState
	schedule *scheduleState
	trigger  *triggerState

	environment  *environmentState
	deployment   *deploymentState
	hook         *hookState
	mergeRequest *mergeRequestState

	// afterwards gives the answer in place of the handler, and runs without the lock.
	afterwards func(*Server) reply
}

type reply struct {
	status int
	header http.Header
	body   string
}

func (s *Server) serve(w http.ResponseWriter, r *http.Request, storage bool) {
	body, err := io.ReadAll(r.Body)
	if err != nil {
		panic(http.ErrAbortHandler)
	}
	request := Request{Method: r.Method, Path: r.URL.EscapedPath(), Query: r.URL.Query(), Header: r.Header, Body: body}
	e, args := s.routes().match(r.Method, request.Path)
	if request.Route = e.route; storage {
		request.Route = StorageRoute
	}
	fault := s.receive(request)

	w.Header().Set("X-Request-Id", rand.Text())
	w.Header().Set("Date", s.Now().UTC().Format(http.TimeFormat))
	s.sendReply(r.Context(), w, fault, func() (answer reply) {
		var afterwards func(*Server) reply
		s.withWorld(func(state *world) {
			w.Header().Set("Date", state.now.UTC().Format(http.TimeFormat))
			switch {
			case storage:
				answer = state.serveObject(r)
			case !s.quota.spend(s.config, state.now, w.Header()):
				answer = content(http.StatusTooManyRequests, "text/plain", throttledBody)
			case e.custom != nil:
				afterwards = func(*Server) reply { return record(e.custom, withArgs(r, body, args)) }
			case e.handle == nil:
				answer = notModelled(r.Method + " " + request.Path)
			default:
				c := &call{world: state, params: readParams(r, body), request: request, args: args, omitTotals: fault.OmitTotals}
				answer = c.dispatch(e.endpoint)
				afterwards = c.afterwards
			}
		})
		if afterwards != nil { // outside the lock, so that a user's handler or receiver may call the server
			answer = afterwards(s)
		}
		return answer
	})
}

func (c *call) dispatch(e endpoint) reply {
	if c.failed() {
		return c.badParams()
	}
	if e.access != ownCheck {
		if refusal := c.authenticate(e.access); refusal != nil {
			return *refusal
		}
		if refusal := c.resolve(e.route); refusal != nil {
			return *refusal
		}
	}
	return e.handle(c)
}

// resolve finds what the path names.
func (c *call) resolve(route string) *reply {
	switch {
	case strings.HasPrefix(route, "/groups/"):
		if c.group = c.world.group(c.args["id"]); c.group == nil || c.user == nil {
			return new(notFound("Group"))
		}
	case strings.HasPrefix(route, "/projects/"):
		if c.project = c.world.project(c.args["id"]); c.project == nil || c.project.hidden || c.user == nil {
			return new(notFound("Project"))
		}
		if refusal := c.checkAllowlist(); refusal != nil {
			return refusal
		}
	}
	for _, name := range []string{"pipeline_id", "job_id", "pipeline_schedule_id", "trigger_id", "environment_id", "deployment_id", "hook_id", "merge_request_iid"} {
		if text, ok := c.args[name]; ok {
			id, err := strconv.ParseInt(text, 10, 64)
			if err != nil {
				return new(routerError(http.StatusBadRequest, name+" is invalid"))
			}
			return c.resolveID(route, name, id)
		}
	}
	return nil
}

func (c *call) resolveID(route, name string, id int64) *reply {
	found := false
	switch name {
	case "pipeline_id":
		c.pipeline = find(c.project.pipelines, func(p *pipelineState) bool { return p.id == id })
		found = c.pipeline != nil
	case "job_id":
		c.job = c.jobs[id]
		takesTrigger := route == jobRoute+"/retry" || route == jobRoute+"/play"
		found = c.job != nil && c.job.pipeline.project == c.project && (takesTrigger || !c.job.spec.isTrigger())
	case "pipeline_schedule_id":
		if c.schedule = find(c.project.schedules, func(s *scheduleState) bool { return s.id == id }); c.schedule == nil {
			return new(notFound("Pipeline Schedule"))
		}
		found = true
	case "trigger_id":
		c.trigger = find(c.project.triggers, func(t *triggerState) bool { return t.id == id })
		found = c.trigger != nil
	case "environment_id":
		c.environment = find(c.project.environments, func(e *environmentState) bool { return e.id == id })
		found = c.environment != nil
	case "deployment_id":
		c.deployment = find(c.project.deployments, func(d *deploymentState) bool { return d.id == id })
		found = c.deployment != nil || route == deploymentRoute+"/merge_requests"
	case "hook_id":
		c.hook = find(c.ownHooks(), func(h *hookState) bool { return h.id == id })
		found = c.hook != nil
	case "merge_request_iid":
		c.mergeRequest = find(c.project.mergeRequests, func(m *mergeRequestState) bool { return m.iid == id })
		found = c.mergeRequest != nil
	}
	if !found {
		return &noSuchRecord
	}
	return nil
}

// deleteIfUnmodified obeys an If-Unmodified-Since header that can be read.
func (c *call) deleteIfUnmodified(updated time.Time, remove func()) reply {
	if since, err := parseTime(c.request.Header.Get("If-Unmodified-Since")); err == nil && updated.After(since) {
		return message(http.StatusPreconditionFailed, "412 Precondition Failed")
	}
	remove()
	return noContent
}

func content(status int, contentType, body string) reply {
	return reply{status: status, header: http.Header{"Content-Type": {contentType}}, body: body}
}

func jsonReply[T any](status int, value T) reply {
	body, err := json.Marshal(value)
	if err != nil {
		return message(http.StatusInternalServerError, "gitlabcitest: "+err.Error())
	}
	return content(status, "application/json", string(body))
}

func message(status int, text string) reply {
	return jsonReply(status, map[string]string{"message": text})
}

// routerError is the shape of an error from GitLab's parameter checks.
func routerError(status int, text string) reply {
	return jsonReply(status, map[string]string{"error": text})
}

// invalidField is the shape of an error from a record's validation.
func invalidField(field, text string) reply {
	return jsonReply(http.StatusBadRequest, map[string]map[string][]string{"message": {field: {text}}})
}

// invalidRecord is the shape of such an error where a service reports it.
func invalidRecord(field, text string) reply {
	sentence := capitalized(strings.ReplaceAll(field, "_", " ")) + " " + text
	return jsonReply(http.StatusBadRequest, map[string][]string{"message": {sentence}})
}

func capitalized(word string) string { return strings.ToUpper(word[:1]) + word[1:] }

func badRequest(why string) reply { return message(http.StatusBadRequest, "400 Bad request - "+why) }

// maxText is the length of most of GitLab's text columns.
const maxText = 255

func longerThan(limit int, text string) bool { return utf8.RuneCountInString(text) > limit }

func tooLong(limit int) string { return fmt.Sprintf("is too long (maximum is %d characters)", limit) }

func notFound(what string) reply { return message(http.StatusNotFound, "404 "+what+" Not Found") }

func forbidden(why string) reply {
	return message(http.StatusForbidden, strings.TrimSuffix("403 Forbidden - "+why, " - "))
}

func notModelled(what string) reply {
	return message(http.StatusNotImplemented, fmt.Sprintf("501 Not Implemented - gitlabcitest does not model %s", what))
}

var (
	noContent    = reply{status: http.StatusNoContent}
	notAllowed   = message(http.StatusMethodNotAllowed, "405 Method Not Allowed")
	noSuchRecord = message(http.StatusNotFound, "404 Not found")
)
