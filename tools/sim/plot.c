#include "tools/sim/plot.h"

#include <math.h>
#include <string.h>

#include "controlplane/config/units.h"
#include "tools/sim/output.h"

/* The plotting area, in pixels. The legend lies to its right. */
#define LEFT 76.0
#define RIGHT 656.0
#define TOP 52.0
#define BOTTOM 392.0
#define HEIGHT 456.0
#define LEGEND_LEFT (RIGHT + 20)
#define LEGEND_ROW 22.0
#define CHARACTER_WIDTH 7.5

#define TICKS_WANTED 6
#define MAX_TICKS 16
#define MAX_MARKED_POINTS 24

/* Okabe and Ito's palette, which readers with colour blindness can tell apart. */
static const char *const colours[] = {"#0072b2", "#d55e00", "#009e73", "#cc79a7",
                                      "#e69f00", "#56b4e9", "#555555", "#999933"};

struct axis {
    double low;
    double high;
    bool logarithmic;
    bool bytes;
    double ticks[MAX_TICKS];
    unsigned tick_count;
};

static struct axis empty_axis(bool logarithmic, bool bytes)
{
    return (struct axis){
        .low = INFINITY, .high = -INFINITY, .logarithmic = logarithmic, .bytes = bytes};
}

static bool axis_accepts(const struct axis *axis, double value)
{
    return isfinite(value) && (!axis->logarithmic || value > 0);
}

static void axis_include(struct axis *axis, double value)
{
    if (axis_accepts(axis, value)) {
        axis->low = fmin(axis->low, value);
        axis->high = fmax(axis->high, value);
    }
}

static double round_step(double rough, bool binary)
{
    if (binary)
        return exp2(ceil(log2(rough)));
    double power = pow(10, floor(log10(rough)));
    double digit = rough / power;
    return power * (digit <= 1 ? 1 : digit <= 2 ? 2 : digit <= 5 ? 5 : 10);
}

/* Widens the axis to round numbers, and puts the ticks on them. */
static void axis_settle(struct axis *axis)
{
    if (axis->low > axis->high)
        axis->low = axis->high = 1;
    double base = axis->bytes ? 2 : 10;
    double low = axis->logarithmic ? log2(axis->low) / log2(base) : axis->low;
    double high = axis->logarithmic ? log2(axis->high) / log2(base) : axis->high;
    if (high - low <= 1e-9 * fabs(high))
        high = low + (low == 0 ? 1 : fabs(low) / 10);
    double rough = (high - low) / TICKS_WANTED;
    double step = axis->logarithmic ? ceil(rough) : round_step(rough, axis->bytes);
    double first = floor(low / step + 1e-9);
    double steps = fmax(ceil(high / step - 1e-9) - first, 1);
    axis->tick_count = (unsigned)fmin(steps + 1, MAX_TICKS);
    for (unsigned i = 0; i < axis->tick_count; i++) {
        double tick = (first + i) * step;
        axis->ticks[i] = axis->logarithmic ? pow(base, tick) : tick;
    }
    axis->low = axis->ticks[0];
    axis->high = axis->ticks[axis->tick_count - 1];
}

static double axis_part(const struct axis *axis, double value)
{
    return axis->logarithmic ? log(value / axis->low) / log(axis->high / axis->low)
                             : (value - axis->low) / (axis->high - axis->low);
}

static double place_x(const struct axis *axis, double value)
{
    return LEFT + (RIGHT - LEFT) * axis_part(axis, value);
}

static double place_y(const struct axis *axis, double value)
{
    return BOTTOM - (BOTTOM - TOP) * axis_part(axis, value);
}

static const char *tick_label(const struct axis *axis, unsigned tick, char text[UNITS_TEXT_SIZE])
{
    if (axis->bytes)
        return units_format_size((uint64_t)axis->ticks[tick], text);
    snprintf(text, UNITS_TEXT_SIZE, "%.9g", axis->ticks[tick]);
    return text;
}

static void write_escaped(FILE *file, const char *text)
{
    json_t *valid = output_json_text(text); /* XML, like JSON, must be valid UTF-8 */
    for (const char *at = valid ? json_string_value(valid) : ""; *at; at++) {
        if (strchr("<>&", *at))
            fprintf(file, "&#%d;", *at);
        else
            fputc((unsigned char)*at < ' ' ? ' ' : *at, file);
    }
    json_decref(valid);
}

static void draw_text(FILE *file, double x, double y, const char *attributes, const char *text)
{
    if (!text)
        return;
    fprintf(file, "<text x='%.1f' y='%.1f' %s>", x, y, attributes);
    write_escaped(file, text);
    fputs("</text>\n", file);
}

static void draw_rule(FILE *file, double x1, double y1, double x2, double y2, const char *colour)
{
    fprintf(file, "<path d='M%.1f %.1fL%.1f %.1f' stroke='%s'/>\n", x1, y1, x2, y2, colour);
}

static const char *colour_of(const struct plot *plot, size_t series)
{
    if (plot->colour_count > 0)
        series %= plot->colour_count;
    return colours[series % COUNT_OF(colours)];
}

static void draw_box(FILE *file, double x, double y, double width, double height,
                     const char *colour)
{
    fprintf(file, "<rect x='%.1f' y='%.1f' width='%.1f' height='%.1f' fill='%s'/>\n", x, y, width,
            height, colour);
}

/* Leaves the path's data open. */
static void begin_stroke(FILE *file, const struct plot *plot, size_t series)
{
    fprintf(file, "<path fill='none' stroke='%s' stroke-width='2' stroke-linejoin='round'%s d='",
            colour_of(plot, series), plot->series[series].dashed ? " stroke-dasharray='6 4'" : "");
}

static void draw_legend(FILE *file, const struct plot *plot, bool bars)
{
    for (size_t i = 0; i < plot->series_count; i++) {
        double y = TOP + 8 + LEGEND_ROW * (double)i;
        if (bars) {
            draw_box(file, LEGEND_LEFT + 10, y - 7, 14, 14, colour_of(plot, i));
        } else {
            begin_stroke(file, plot, i);
            fprintf(file, "M%.1f %.1fh26'/>\n", LEGEND_LEFT, y);
        }
        draw_text(file, LEGEND_LEFT + 32, y + 4.5, "", plot->series[i].name);
    }
}

static double text_width(const char *text)
{
    return text ? CHARACTER_WIDTH * (double)strlen(text) : 0;
}

/* Opens the file and draws all that both kinds of chart have. */
static FILE *begin_chart(const struct plot *plot, const struct axis *y, bool bars, const char *path,
                         struct error *error)
{
    FILE *file = output_open(path, error);
    if (!file)
        return NULL;
    double width = fmax(LEGEND_LEFT, LEFT + 1.25 * text_width(plot->title));
    for (size_t i = 0; i < plot->series_count; i++)
        width = fmax(width, LEGEND_LEFT + 48 + text_width(plot->series[i].name));
    double height = fmax(HEIGHT, TOP + LEGEND_ROW * (double)(plot->series_count + 1));
    fprintf(file,
            "<svg xmlns='http://www.w3.org/2000/svg' width='%.0f' height='%.0f' "
            "viewBox='0 0 %.0f %.0f' font-family='sans-serif' font-size='13' fill='#222'>\n"
            "<rect width='100%%' height='100%%' fill='white'/>\n",
            width, height, width, height);
    draw_text(file, LEFT, 30, "font-size='16' font-weight='bold'", plot->title);
    draw_text(file, (LEFT + RIGHT) / 2, BOTTOM + 46, "text-anchor='middle'", plot->x_label);
    draw_text(file, -(TOP + BOTTOM) / 2, 22, "text-anchor='middle' transform='rotate(-90)'",
              plot->y_label);
    for (unsigned i = 0; i < y->tick_count; i++) {
        char label[UNITS_TEXT_SIZE];
        double at = place_y(y, y->ticks[i]);
        draw_rule(file, LEFT, at, RIGHT, at, i == 0 ? "#222" : "#ddd");
        draw_text(file, LEFT - 8, at + 4.5, "text-anchor='end'", tick_label(y, i, label));
    }
    draw_legend(file, plot, bars);
    return file;
}

static int end_chart(FILE *file, const char *path, struct error *error)
{
    fputs("</svg>\n", file);
    return output_close(file, path, error);
}

static void draw_line(FILE *file, const struct plot *plot, size_t index, const struct axis *x,
                      const struct axis *y)
{
    const struct plot_series *series = &plot->series[index];
    begin_stroke(file, plot, index);
    bool joined = false;
    for (size_t i = 0; i < series->count; i++) {
        bool drawn = axis_accepts(x, series->x[i]) && axis_accepts(y, series->y[i]);
        if (drawn)
            fprintf(file, "%c%.1f %.1f", joined ? 'L' : 'M', place_x(x, series->x[i]),
                    place_y(y, series->y[i]));
        joined = drawn;
    }
    fputs("'/>\n", file);
    if (series->count > MAX_MARKED_POINTS || (series->dashed && series->count > 1))
        return;
    for (size_t i = 0; i < series->count; i++)
        if (axis_accepts(x, series->x[i]) && axis_accepts(y, series->y[i]))
            fprintf(file, "<circle cx='%.1f' cy='%.1f' r='3' fill='%s'/>\n",
                    place_x(x, series->x[i]), place_y(y, series->y[i]), colour_of(plot, index));
}

int plot_lines(const struct plot *plot, const char *path, struct error *error)
{
    struct axis x = empty_axis(plot->log_x, plot->x_bytes);
    struct axis y = empty_axis(false, false);
    if (plot->from_zero)
        axis_include(&y, 0);
    for (size_t i = 0; i < plot->series_count; i++) {
        for (size_t point = 0; point < plot->series[i].count; point++) {
            axis_include(&x, plot->series[i].x[point]);
            axis_include(&y, plot->series[i].y[point]);
        }
    }
    axis_settle(&x);
    axis_settle(&y);

    FILE *file = begin_chart(plot, &y, false, path, error);
    if (!file)
        return -EIO;
    for (unsigned i = 0; i < x.tick_count; i++) {
        char label[UNITS_TEXT_SIZE];
        double at = place_x(&x, x.ticks[i]);
        draw_rule(file, at, BOTTOM, at, BOTTOM + 5, "#222");
        draw_text(file, at, BOTTOM + 20, "text-anchor='middle'", tick_label(&x, i, label));
    }
    for (size_t i = 0; i < plot->series_count; i++)
        draw_line(file, plot, i, &x, &y);
    return end_chart(file, path, error);
}

static double bar_value(const struct plot *plot, size_t series, size_t category)
{
    const struct plot_series *values = &plot->series[series];
    return category < values->count && isfinite(values->y[category]) ? values->y[category] : 0;
}

static void draw_category(FILE *file, const struct plot *plot, size_t category,
                          const struct axis *y)
{
    double room = (RIGHT - LEFT) / (double)plot->category_count;
    double left = LEFT + room * ((double)category + 0.15);
    double width = 0.7 * room / (plot->stacked ? 1 : (double)plot->series_count);
    double base = 0;
    for (size_t i = 0; i < plot->series_count; i++) {
        double value = bar_value(plot, i, category);
        double from = place_y(y, base);
        double to = place_y(y, base + value);
        draw_box(file, left, fmin(from, to), width, fabs(from - to), colour_of(plot, i));
        if (plot->stacked)
            base += value;
        else
            left += width;
    }
    draw_text(file, LEFT + room * ((double)category + 0.5), BOTTOM + 20, "text-anchor='middle'",
              plot->categories[category]);
}

int plot_bars(const struct plot *plot, const char *path, struct error *error)
{
    struct axis y = empty_axis(false, false);
    axis_include(&y, 0);
    for (size_t category = 0; category < plot->category_count; category++) {
        double top = 0;
        for (size_t i = 0; i < plot->series_count; i++) {
            top = (plot->stacked ? top : 0) + bar_value(plot, i, category);
            axis_include(&y, top);
        }
    }
    axis_settle(&y);

    FILE *file = begin_chart(plot, &y, true, path, error);
    if (!file)
        return -EIO;
    for (size_t category = 0; category < plot->category_count; category++)
        draw_category(file, plot, category, &y);
    return end_chart(file, path, error);
}
