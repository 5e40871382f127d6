package gitlabcitest

import (
	"cmp"
	"encoding/json"
	"fmt"
	"maps"
	"net/http"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"time"
)

type wireDelivery struct {
	ID              int64             `json:"id"`
	URL             string            `json:"url"`
	Trigger         string            `json:"trigger"`
	RequestHeaders  map[string]string `json:"request_headers"`
	RequestData     json.RawMessage   `json:"request_data"`
	ResponseHeaders map[string]string `json:"response_headers"`
	ResponseBody    string            `json:"response_body"`
	Duration        float64           `json:"execution_duration"`
	ResponseStatus  string            `json:"response_status"`
	CreatedAt       wireTime          `json:"created_at"`
}

var (
	emailValue  = regexp.MustCompile(`":"[\w.+-]+@[\w.-]+"`)
	urlUserinfo = regexp.MustCompile(`^(\w+://)[^/?#]*@`)
)

// recordDelivery keeps no secret of the hook's and no e-mail address, but it
// does keep pipeline variables.
func (w *world) recordDelivery(p hookRequest, r hookResponse) {
	w.lastDeliveryID++
	d := &deliveryState{id: w.lastDeliveryID, event: p.event, address: p.settings.address(), hookResponse: r, created: w.now, sent: map[string]string{}}
	d.url, d.body = urlUserinfo.ReplaceAllString(p.settings.url, "$1*****:*****@"), emailValue.ReplaceAllString(p.body, `":"`+redacted+`"`)
	for name := range p.settings.headers {
		d.sent[name] = redacted
	}
	for name, value := range p.headers {
		if d.sent[name] = value; name == tokenHeader {
			d.sent[name] = redacted
		}
	}
	p.hook.deliveries = append(p.hook.deliveries, d)
}

func (d *deliveryState) wire() wireDelivery {
	wire := wireDelivery{
		ID: d.id, URL: d.url, Trigger: string(d.kind) + "_hooks", RequestHeaders: d.sent, RequestData: json.RawMessage(d.body),
		ResponseHeaders: map[string]string{}, ResponseStatus: "internal error", Duration: d.took.Seconds(), CreatedAt: wireTime(d.created),
	}
	for name, values := range d.header {
		wire.ResponseHeaders[name] = strings.Join(values, ", ")
	}
	if d.status != 0 {
		wire.ResponseStatus, wire.ResponseBody = strconv.Itoa(d.status), d.text
	}
	return wire
}

func listDeliveries(c *call) reply {
	classes := map[int]string{2: "successful", 4: "client_failure", 5: "server_failure", 0: "server_failure"}
	var filters []string
	for _, item := range c.list("status") {
		filters = append(filters, strings.Split(fmt.Sprint(item), ",")...)
	}
	filters = without(filters, "")
	for _, given := range filters {
		if code, _ := strconv.Atoi(given); http.StatusText(code) == "" && !slices.Contains(slices.Collect(maps.Values(classes)), given) {
			c.complain("status does not have a valid value")
		}
	}
	c.number("per_page", 20, 1, 20)
	since := c.now.UTC().AddDate(0, 0, -7).Truncate(24 * time.Hour)
	return offsetPage(c, filter(reversed(c.hook.deliveries), func(d *deliveryState) bool {
		matches := len(filters) == 0 || slices.Contains(filters, strconv.Itoa(d.status)) || slices.Contains(filters, classes[d.status/100])
		return matches && !d.created.Before(since)
	}), (*deliveryState).wire)
}

func unprocessable(why string) reply { return message(http.StatusUnprocessableEntity, why) }

// sendNow answers the call once the receiver has answered.
func (c *call) sendNow(e event, answer func(hookResponse) reply) reply {
	p := c.newHookRequest(e)
	c.afterwards = func(s *Server) reply { return answer(s.send(p)) }
	return reply{}
}

func testHook(c *call) reply {
	project := cmp.Or(c.project, find(c.projects, func(p *projectState) bool { return slices.Contains(c.groupsAbove(p), c.group) }))
	e, writer := event{hook: c.hook, key: newUUID()}, eventWriter{c.world, testTimes}
	switch trigger := c.args["trigger"]; {
	case trigger == "pipeline_events":
		if p := find(reversed(project.pipelines), func(p *pipelineState) bool { return !p.isChild() }); p != nil {
			e.kind, e.body = pipelineEvent, writer.pipeline(p)
		}
	case trigger == "job_events":
		if jobs := c.selectJobs(project.allJobs(""), false); len(jobs) > 0 {
			e.kind, e.body = jobEvent, writer.job(jobs[0])
		}
	case trigger == "deployment_events":
		return unprocessable("Testing not available for this hook")
	case strings.HasSuffix(trigger, "_events") && slices.Contains(c.hookFlags(), trigger):
		return notModelled(trigger)
	default:
		return routerError(http.StatusBadRequest, "trigger does not have a valid value")
	}
	if e.body == "" {
		return unprocessable("Ensure the project has CI " + strings.TrimSuffix(c.args["trigger"], "_events") + "s.")
	}
	return c.sendNow(e, func(r hookResponse) reply {
		if r.status/100 != 2 {
			return unprocessable(r.text)
		}
		return message(http.StatusCreated, "201 Created")
	})
}

func resendEvent(c *call) reply {
	d := find(c.hook.deliveries, func(d *deliveryState) bool { return strconv.FormatInt(d.id, 10) == c.args["hook_log_id"] })
	switch {
	case d == nil:
		return noSuchRecord
	case d.address != c.hook.address():
		return unprocessable("The hook URL has changed. This log entry cannot be retried.")
	}
	return c.sendNow(d.event, func(r hookResponse) reply {
		if r.status == 0 {
			return unprocessable(r.text)
		}
		return jsonReply(http.StatusCreated, map[string]int{"response_status": r.status})
	})
}
