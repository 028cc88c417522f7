// Functions and data with names worth demangling, in C++ that a compiler of 1990 takes.
struct Point { int x, y; };
enum Colour { red, green };
class Shape {
public:
    Shape(); Shape(const Shape &); virtual ~Shape();
    virtual long area() const;
    static int count;
    static Shape *make(Colour, unsigned char);
    Shape &operator=(const Shape &);
    Shape &operator<<=(unsigned);
    int operator()(int, int);
    int operator[](unsigned long);
    operator double();
    void operator delete(void *);
protected:
    void move(Point, Point, Point *);
};
Shape::Shape() {}
Shape::Shape(const Shape &) {}
Shape::~Shape() {}
long Shape::area() const { return 0; }
int Shape::count;
Shape *Shape::make(Colour, unsigned char) { return 0; }
Shape &Shape::operator=(const Shape &) { return *this; }
Shape &Shape::operator<<=(unsigned) { return *this; }
int Shape::operator()(int, int) { return 0; }
int Shape::operator[](unsigned long) { return 0; }
Shape::operator double() { return 0; }
void Shape::operator delete(void *) {}
void Shape::move(Point, Point, Point *) {}
int operator==(Point &, Point &) { return 0; }
void numbers(char, short, unsigned short, long, float, double, long double) {}
void print(const char *, ...) {}
void watch(const volatile int *, char **) {}
void each(long, int (*)(char *, char *), char *, char *) {}

#ifdef __WIN32__
namespace box {
template <class T, int N> struct Row { void put(const T &, bool) {} };
template struct Row<Row<wchar_t, 1>, 3>;
template <class T> T *find(T *, T *, unsigned __int64) { return 0; }
template Point *find(Point *, Point *, unsigned __int64);
void __fastcall quick(signed char, char) {}
void __stdcall plain(Shape &) {}
}
#else
void distances(char far *, int huge *, Point far &) {}
void pascal upper(char *, char *) {}
#endif
